import type { Context } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import type { IncludeExtras, Markup, ViewHost } from './html/view.js';

/** A view that is being rendered. A macro, a partial or a component has no way to be handed it. */
export interface Rendering {
  file: string;
  context: Context;
  host: ViewHost;
  /** The texts in Liquid's variables that have been escaped already. */
  escaped?: Set<string>;
}

const misuse = (message: string): Error => new BrickpipeError('BAD_TEMPLATE', message);

const CURRENT = Symbol.for('brickpipe.rendering');

/** Rendering is synchronous, so this is empty between two. Every copy of brickpipe in the process shares it. */
export const current: { rendering?: Rendering } = ((globalThis as { [CURRENT]?: object })[CURRENT] ??= {});

export function during<Result>(own: Rendering | undefined, render: () => Result): Result {
  const outer = current.rendering;
  current.rendering = own;
  try {
    return render();
  } catch (error) {
    throw own ? locate(withStatus(error) ?? error, own.file) : error;
  } finally {
    current.rendering = outer;
  }
}

/** Liquid and Nunjucks wrap whatever is thrown, and a refusal or a redirect has to come out again. */
function withStatus(thrown: unknown): unknown {
  const { name, cause, originalError, status } = Object(thrown) as Context;
  const inner = name === 'Template render error' ? cause : originalError;
  return status === undefined ? inner && withStatus(inner) : thrown;
}

export function rendering(asker = 'This'): Rendering {
  if (current.rendering) return current.rendering;
  throw misuse(`${asker} works only while a view is rendering. Use it inside one.`);
}

/** Notes on a thrown object where rendering stopped, unless a template further in has done so. */
export function locate(thrown: unknown, file: string, line?: number): unknown {
  if (typeof thrown !== 'object' || thrown === null || (thrown as { file?: unknown }).file !== undefined) return thrown;
  // Reflect, because the object may be frozen.
  const note = (key: string, value: unknown): boolean =>
    Reflect.defineProperty(thrown, key, { value, writable: true, configurable: true });
  note('file', file);
  if (line !== undefined && (thrown as { line?: unknown }).line === undefined) note('line', line);
  return thrown;
}

/** The markup that a view goes around, as its engine's own kind of HTML. What is empty stays falsy. */
export function markedAs(mark: (html: string) => unknown, { block, blocks }: Markup): Context {
  const fills = blocks && Object.entries(blocks).map(([name, html]) => [name, html && mark(html)]);
  return { block: block && mark(block), ...(fills && { blocks: Object.fromEntries(fills) }) };
}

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
  if (typeof name !== 'string' || name === '' || !render) throw misuse(`A fill needs a name and a block: ${usage}`);
  if (!open || open.owner !== owner)
    throw misuse(`The fill "${name}" is not inside a brick that wraps it, in the same view: ${usage}`);
  const html = String(render() ?? '');
  open.fills.set(name, (open.fills.get(name) ?? '') + html);
  return '';
}
