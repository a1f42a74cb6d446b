import { addTo } from '../util/maps.js';
import type { Output, Part } from '../brick/model.js';
import type { Printed } from './markers.js';

/**
 * `contentFor` counts also when it is called as a statement, and its result is never printed. Such content goes after
 * the last part that the view had `made` before it, and has printed.
 */
export function withUnprinted(output: Output, unprinted: ReadonlyMap<Part, unknown>, made: Part[]): Part[] {
  const parts = typeof output === 'string' ? [output] : output;
  const placed = new Set(parts.map(unescaped));
  const following = new Map<Part | undefined, Part[]>();
  let anchor: Part | undefined;
  for (const part of made) {
    if (placed.has(part)) anchor = part;
    else if (unprinted.has(part)) addTo(following, anchor, part);
  }

  const all: Part[] = [following.get(undefined) ?? []];
  for (const part of parts) {
    all.push(part, following.get(unescaped(part)) ?? []);
    following.delete(unescaped(part));
  }
  return all;
}

function unescaped(part: Part): Part {
  return typeof part === 'object' && 'kind' in part && part.kind === 'escaped' ? part.output[0]! : part;
}

export const isContent = (part: Part): boolean => typeof part === 'object' && 'kind' in part && part.kind === 'content';

/** An include counts whatever it prints, since that may not be known yet. */
export function isBlank({ texts, parts }: Printed): boolean {
  return parts.every(isContent) && texts.every(showsNothing);
}

export function showsNothing(part: Part): boolean {
  if (typeof part === 'string') return !/[^\t\n\f\r ]/.test(part);
  return Buffer.isBuffer(part) ? part.every((byte) => showsNothing(String.fromCharCode(byte))) : isContent(part);
}

export const contentsOf = (parts: unknown[]): Part[] => (parts.flat(Infinity) as Part[]).filter(isContent);
