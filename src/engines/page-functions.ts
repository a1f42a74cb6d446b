import { type Context, copy } from '../base/context.js';
import type { Reference, View, ViewHost } from '../brick/view.js';
import type { Helper } from './engine.js';

/** For engines whose templates hold JavaScript: the page, as functions to call. */
const PAGE_FUNCTIONS: Record<string, (host: ViewHost) => (...args: never[]) => string> = {
  brick: (host) => (name: unknown, args?: Context) => host.include(name, args),
  layout: (host) => (name: unknown, args?: Context) => (host.layout(name, args), ''),
  contentFor: (host) => (slot: unknown, html: unknown) => host.contentFor(slot, String(html ?? '')),
  contentOf: (host) => (slot: unknown) => host.contentOf(slot),
  assets: (host) => () => host.assets(),
  url: (host) => (name: unknown, params?: Context) => host.url(name, params),
};

const CALL = /(?<![\w$.])([\w$]+)\s*\(/g;
const NAMED_CALL = /(?<![\w$.+])(brick|layout|url)\(\s*(['"])([^'"\\\n]+)\2\s*[,)]/g;

/**
 * Returns what makes a template's locals. These engines have one namespace for data and functions, so where both
 * have a name, the function gets it if the code calls it, and the data otherwise: a field named `url` stays data.
 */
export function localsMaker(
  code: string,
  helpers: Record<string, Helper>,
): (context: Context, host: ViewHost) => Context {
  const called = new Set(Array.from(code.matchAll(CALL), ([, name]) => name));
  const makers = Object.entries({
    ...PAGE_FUNCTIONS,
    ...Object.fromEntries(Object.entries(helpers).map(([name, helper]) => [name, () => helper])),
  });
  return (context, host) => {
    const locals = copy(context);
    for (const [name, make] of makers) if (called.has(name) || !(name in locals)) locals[name] = make(host);
    return locals;
  };
}

/** Locals for a rendering that is thrown away. An engine may complain aloud of a function that is missing. */
export function idleFunctions(helpers: Record<string, Helper>): Context {
  return Object.fromEntries(Object.keys({ ...PAGE_FUNCTIONS, ...helpers }).map((name) => [name, () => '']));
}

/** The bricks and routes that a piece of JavaScript names outright. `line` is where the piece begins. */
export function referencesIn(code: string, line: number): Reference[] {
  return Array.from(code.matchAll(NAMED_CALL), ({ 1: called, 3: name, index }) => ({
    kind: called === 'url' ? 'route' : 'brick',
    name: name!,
    line: line + lineAt(code, index) - 1,
    ...(called === 'layout' && { layout: true }),
  }));
}

export function mayFillSlots(code: string): View['mayFillSlots'] {
  return /\bcontentFor\b|\b(?:brick|layout)\(\s*(?!(['"])[^'"\\\n]+\1\s*[,)])/.test(code);
}

function lineAt(source: string, index: number): number {
  return source.slice(0, index).split('\n').length;
}
