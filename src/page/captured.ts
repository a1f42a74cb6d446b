import type { Content, Output, Part } from '../brick/output.js';

/** A call of `contentFor`, with the last part that its view had made before it. */
export interface Captured {
  content: Content;
  after: Part | undefined;
}

/** `contentFor` counts also when it is called as a statement, and its result is never printed. */
export function withCaptured(output: Output, captured: Captured[], handedOn: Output[] = []): Part[] {
  const parts = typeof output === 'string' ? [output] : output;
  if (arePrintedInOrder(captured, parts)) return parts;

  const printed = new Set([...parts, ...handedOn.flat(), ...captured.flatMap(({ content }) => content.output)]);
  const placed = new Set(parts);
  const following = new Map<Part | undefined, Content[]>();
  for (const { content, after } of captured) {
    if (printed.has(content)) continue;
    const anchor = after !== undefined && placed.has(after) ? after : undefined;
    if (!following.has(anchor)) following.set(anchor, []);
    following.get(anchor)!.push(content);
    placed.add(content);
  }

  const all: Part[] = [];
  const left = parts.toReversed().concat(following.get(undefined) ?? []);
  for (let part = left.pop(); part !== undefined; part = left.pop()) {
    all.push(part);
    for (const content of following.get(part) ?? []) left.push(content);
    following.delete(part);
  }
  return all;
}

function arePrintedInOrder(captured: Captured[], parts: Part[]): boolean {
  let found = 0;
  for (const part of parts) if (part === captured[found]?.content) found++;
  return found === captured.length;
}
