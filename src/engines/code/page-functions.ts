import { type Context, isRecord } from '../../util/context.js';
import { watched } from '../html/markers.js';
import type { IncludeExtras, ViewHost } from '../html/view.js';
import { type Call, clash, type EngineSetup, type Helper, type Kind, type Outline, throwAll } from '../engine.js';

export type Maker = (host: ViewHost) => Helper;
export type Functions = ReadonlyMap<string, Maker>;

export const PAGE_FUNCTIONS = {
  brick: (host) => (name: unknown, args?: Context, html?: unknown, fills?: unknown) =>
    host.include(name, args, undefined, markupOf(html, fills)),
  layout: (host) => (name: unknown, args?: Context) => (host.layout(name, args), ''),
  contentFor: (host) => (slot: unknown, html: unknown, options?: unknown) =>
    host.contentFor(slot, String(html ?? ''), isRecord(options) ? options.key : options),
  contentOf: (host) => (slot: unknown) => host.contentOf(slot),
  assets: (host) => () => host.assets(),
  url: (host) => (name: unknown, params?: Context) => host.url(name, params),
  asset: (host) => host.asset.bind(host),
  action: (host) => (name: unknown) => host.action(name),
} satisfies Record<string, Maker>;

/** A call of a function that the template doesn't define itself. */
export type NamedCall = Call & { name: string; count?: number };

/** Begins the name of the function behind one of the page's mixins in Pug. */
export const MIXIN = 'mixin$';

const KINDS = new Map<string, Kind>([
  ['brick', 'brick'],
  ['layout', 'layout'],
  ['contentFor', 'slot'],
  ['action', 'action'],
  ['asset', 'asset'],
  [`${MIXIN}fill`, 'fill'],
]);

/** Throws where a call has two meanings. A route's name is left to be checked when the link is made. */
export function addCalls(outline: Outline, calls: NamedCall[], { helpers }: EngineSetup): void {
  const isBoth = (name: string): boolean => Object.hasOwn(PAGE_FUNCTIONS, name) && Object.hasOwn(helpers, name);
  throwAll(calls.filter(({ name }) => isBoth(name) && name !== 'asset').map((call) => clash(call.name, call)));
  for (const call of calls) {
    const kind = KINDS.get(call.name) ?? KINDS.get(call.name.replace(MIXIN, ''));
    if (kind) outline.addCall(kind, call);
  }
}

/** What a brick is to wrap, if anything. A list is no markup: `names.map(brick)` passes one in its place. */
function markupOf(html: unknown, fills: unknown): IncludeExtras | undefined {
  if (Array.isArray(html) || (html == null && fills == null)) return undefined;
  const given = Object.entries(isRecord(fills) ? fills : {}).filter(([, fill]) => isGiven(fill));
  return {
    block: isGiven(html) ? String(html) : '',
    fills: Object.fromEntries(given.map(([name, fill]) => [name, String(fill)])),
  };
}

/** So that `{ footer: isAdmin && html }` is a fill inside a condition. */
const isGiven = (html: unknown): boolean => html != null && html !== false;

export function functionsOf({ helpers }: EngineSetup, more?: Record<string, Maker>): Functions {
  const functions = new Map<string, Maker>(Object.entries({ ...PAGE_FUNCTIONS, ...more }));
  for (const [name, helper] of Object.entries(helpers)) {
    const call = watched(name, helper);
    functions.set(name, () => call);
  }
  return functions;
}

/** A function that is named, and not called. `action` and `asset` are everyday names for fields, which may be absent. */
export function asValue(make: Maker, host: ViewHost): Helper | undefined {
  const isAbsent = make === PAGE_FUNCTIONS.asset || (make === PAGE_FUNCTIONS.action && !host.hasActions);
  return isAbsent ? undefined : make(host);
}
