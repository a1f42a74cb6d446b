import { mistake } from './engine.js';
import type { IncludeExtras } from './html/view.js';

/** A brick that is included inside a wrap may render there and then, so `owner` tells one view from another. */
let open: { owner: unknown; fills: Map<string, string> } | undefined;

export function wrapped(owner: unknown, render: () => unknown): IncludeExtras {
  const outer = open;
  const { fills } = (open = { owner, fills: new Map<string, string>() });
  try {
    return { block: String(render() ?? ''), fills: Object.fromEntries(fills) };
  } finally {
    open = outer;
  }
}

/** Hands a fill to the nearest wrap around it. `usage` shows that in the engine's own syntax. */
export function fill(owner: unknown, name: unknown, render: (() => unknown) | undefined, usage: string): string {
  if (typeof name !== 'string' || name === '' || !render) throw mistake(`A fill needs a name and a block: ${usage}`);
  if (!open || open.owner !== owner)
    throw mistake(`The fill "${name}" is not inside a brick that wraps it, in the same view: ${usage}`);
  const html = String(render() ?? '');
  open.fills.set(name, (open.fills.get(name) ?? '') + html);
  return '';
}
