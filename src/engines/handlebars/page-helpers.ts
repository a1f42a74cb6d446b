import { type Context, isRecord, merge } from '../../base/context.js';
import type { ViewHost } from '../../html/view.js';
import type { Wraps } from '../wraps.js';
import { escape } from './escape.js';
import type { Registered } from './registered.js';
import type { Environment } from './syntax.js';

/**
 * A helper that speaks to the page. Reading a template gives every call of one exactly two positional arguments,
 * so both ways of rendering call them alike. `hash` is undefined when it is empty. `block` renders the call's block.
 */
export type PageHelper = (
  host: ViewHost,
  root: Context,
  first: unknown,
  second: unknown,
  hash?: Context,
  block?: () => unknown,
) => unknown;

/**
 * Page helpers go by names that no template file can hold. That leaves `url` or `include` free to be a field,
 * where a registered helper would hide it.
 */
export const reserved = (name: string): string => `\0${name}`;

export function createPageHelpers(
  { SafeString }: Environment,
  wraps: Wraps,
  registered: Registered,
): Map<string, PageHelper> {
  const helpers: Record<string, PageHelper> = {
    include: (host, root, name, scope, hash, block) =>
      host.include(name, hash, scopeOf(scope, root), block && wraps.capture(root, block)),
    includeWith: (host, root, name, scope, hash, block) =>
      host.include(name, hash, scopeOf(scope, root), {
        passesScope: isRecord(scope),
        ...(block && wraps.capture(root, block)),
      }),
    extend(host, _root, name, args, hash) {
      host.layout(name, combine(args, hash));
      return '';
    },
    url: (host, _root, name, params, hash) => host.url(name, combine(params, hash)),
    contentFor: (host, _root, slot, value, hash, block) =>
      host.contentFor(slot, block ? '' + block() : escape(value), hash?.key),
    contentOf: (host, _root, slot) => host.contentOf(slot),
    assets(host, _root, escaped, context) {
      if (context == null || !Object.hasOwn(context, 'assets')) return host.assets();
      const field = (context as Context).assets;
      const value: unknown = typeof field === 'function' ? field.call(context) : field;
      return escaped ? escape(value) : (value ?? '');
    },
    jsonInScript(_host, _root, json, context) {
      const isTheirs = registered.helper('json') ?? typeof (context as Context | undefined)?.json === 'function';
      return isTheirs ? escape(json) : json;
    },
    safe: (_host, _root, html) => new SafeString(html as string),
  };
  return new Map(Object.entries(helpers).map(([name, helper]) => [reserved(name), helper]));
}

/** The view's own context is left out: the page has it already. */
function scopeOf(context: unknown, root: Context): Context | undefined {
  return context !== root && isRecord(context) ? context : undefined;
}

function combine(fields: unknown, hash: Context | undefined): Context | undefined {
  if (!isRecord(fields)) return hash;
  return hash ? merge(merge({}, fields), hash) : fields;
}
