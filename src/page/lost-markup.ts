// A view whose source doesn't so much as name some markup can never print it. Whatever might be a use counts as one.
import { BrickpipeError } from '../util/errors.js';
import { suggest } from '../util/check.js';
import { readTextFile } from '../util/files.js';
import type { View } from '../engines/html/view.js';
import type { Run } from '../brick/model.js';

export interface Places {
  block: boolean;
  /** Undefined if it may print any. */
  fills: ReadonlySet<string> | undefined;
}

const BLOCK = /(?<![\w-]|display:\s*)block(?![\w-])/;
const NAMED_FILL = /\bblocks(?:\??\.([\p{L}\p{N}_$-]+)|(?:\?\.)?\[\s*(['"])([^'"]*)\2\s*\])/gu;
/** A test of `blocks`, or its place among a function's parameters. */
const NO_READ =
  /\b(?:if|unless)[ (!]+blocks\b(?=\s*(?:[)}%~]|$))|\bblocks\s*(?:&&|\?\s)|\bblocks(?=\s*(?:,[\w\s,]*)?\}\s*(?::[^()]*)?\)\s*(?:=>|\{))/gm;

export const sourceOf = ({ file, partials = [] }: View): string =>
  [...(file ? [file] : []), ...partials].map(readTextFile).join('\n');

export function placesIn(view: View): Places {
  const isInSight = view.file !== undefined && !view.hidesSource && !view.hidesBricks;
  if (!isInSight) return { block: view.printsBlock !== false, fills: undefined };
  const source = sourceOf(view);
  // In JavaScript, what follows a hyphen is no part of the name.
  const names = [...source.matchAll(NAMED_FILL)].flatMap(([, word, , text]) => text ?? [word!, word!.split('-')[0]!]);
  const readsAny = /\bblocks\b/.test(source.replace(NAMED_FILL, '').replace(NO_READ, ''));
  return { block: view.printsBlock !== false && BLOCK.test(source), fills: readsAny ? undefined : new Set(names) };
}

export const lostBlock = (brick: string): string =>
  `"${brick}" never prints "block", so the markup inside it is lost. Print it there.`;

export function lostFill(bricks: string[], name: string, known: Iterable<string>): string {
  const who = bricks.map((brick) => `"${brick}"`).join(' or ');
  return `The fill "${name}" is lost, because ${who} never prints "blocks.${name}".${suggest(name, known)}`;
}

const KNOWN = new WeakMap<View, Places>();

/** Throws if a view that has left out its block, or the fills of these names, has no place for them. */
export function assertHasPlaces({ brick, shown, visit }: Run, block: boolean, fills: string[]): void {
  const { view, isStandIn } = shown.options as { view?: View | string; isStandIn?: boolean };
  // A stand-in, or a view that a handler has chosen, may be there to keep the markup off the page.
  if (shown !== brick || isStandIn || typeof view !== 'object') return;
  if (visit.runtime.debug || !KNOWN.has(view)) KNOWN.set(view, placesIn(view));
  const places = KNOWN.get(view)!;
  const lost = places.fills && fills.find((name) => !places.fills!.has(name));
  const message = block && !places.block ? lostBlock(brick.name) : lost && lostFill([brick.name], lost, places.fills!);
  if (message) throw new BrickpipeError('BAD_TEMPLATE', message, { file: view.file });
}
