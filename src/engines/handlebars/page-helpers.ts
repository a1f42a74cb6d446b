import { type Context, isRecord, lendGetters, markedLike, merge } from '../../util/context.js';
import { watchOf } from '../../util/watch.js';
import { inAttribute } from '../html/markers.js';
import type { ViewHost } from '../html/view.js';
import { mistake } from '../engine.js';
import { fill, wrapped } from '../rendering.js';
import { DEFAULT_HELPERS, type Registered } from './helpers.js';
import type { Runtime } from './runtime.js';
import { type Environment, PAGE_CALLS, reserved } from './syntax.js';

/** A helper that speaks to the page. `hash` is undefined when it is empty. `block` renders the call's block. */
export type PageHelper = (
  host: ViewHost,
  root: Context,
  first: unknown,
  second: unknown,
  hash?: Context,
  block?: () => unknown,
) => unknown;

/** There is one `include` for each way of calling it: with a context of its own or not, and printed directly or not. */
export const includeName = (hasScope: boolean, isDirect: boolean): string =>
  `include${hasScope ? 'With' : ''}${isDirect ? 'Here' : ''}`;

export type AssetsPlace = 'head' | 'document' | 'fragment' | 'tag';

export function createPageHelpers(
  { SafeString, Utils }: Environment,
  registered: Registered,
  { escape, readsGetters }: Runtime,
): Map<string, PageHelper> {
  const helpers: Record<string, PageHelper> = {
    fill: (_host, root, name, _second, _hash, block) => fill(root, name, block, PAGE_CALLS.get('fill')!.usage),
    extend: (host, _root, name, args, hash) => (host.layout(name, combine(args, hash)), ''),
    url: (host, _root, name, params, hash) => host.url(name, combine(params, hash)),
    action: (host, _root, name) => host.action(name),
    asset: (host, _root, name) => host.asset(name),
    contentFor: (host, _root, slot, value, hash, block) =>
      host.contentFor(slot, block ? '' + block() : escape(value), hash?.key),
    contentOf: (host, _root, slot) => host.contentOf(slot),
    assets(host, root, escaped, context, hash) {
      const place = hash!.place as AssetsPlace;
      if (place === 'head' || context == null || !Object.hasOwn(context, 'assets')) return host.assets();
      if (context === root && place !== 'tag' && (place === 'document' || host.markup)) throw mistake(TWO_ASSETS);
      const field = (context as Context).assets;
      const value: unknown = typeof field === 'function' ? field.call(context) : field;
      return escaped ? escape(value) : (value ?? '');
    },
    jsonInScript(_host, root, json, context) {
      const callee = registered.callee((context as Context | undefined)?.json, 'json', root);
      return callee === DEFAULT_HELPERS.get('json') ? json : escape(json);
    },
    withArguments(_host, _root, context, _second, hash) {
      const fields = watchOf(context as Context)?.over() ?? (Utils.extend({}, context) as Context);
      return Utils.extend(
        readsGetters && isRecord(context) ? markedLike(context, lendGetters(fields, context)) : fields,
        hash,
      ) as Context;
    },
    inAttribute: (_host, _root, html, name) => inAttribute(html as string, name),
    view: (host, root) => [host, root],
    safe: (_host, _root, html) => new SafeString(html as string),
  };
  for (const hasScope of [false, true]) {
    for (const isDirect of [false, true]) {
      const plain = { isDirect };
      helpers[includeName(hasScope, isDirect)] = (host, root, name, scope, hash, block) => {
        const passesScope = hasScope && isRecord(scope);
        const more = passesScope || block ? { isDirect, passesScope, ...(block && wrapped(root, block)) } : plain;
        // The view's own context is left out: the page has it already.
        return host.include(name, hash, scope !== root && isRecord(scope) ? scope : undefined, more);
      };
    }
  }
  return new Map(Object.entries(helpers).map(([name, helper]) => [reserved(name), helper]));
}

const TWO_ASSETS =
  '{{assets}} could mean the page\'s styles and scripts, or the field "assets" of its data. ' +
  'For the first, put it in <head>, or rename the field. For the second, write {{this.assets}}.';

function combine(fields: unknown, hash: Context | undefined): Context | undefined {
  if (!isRecord(fields)) return hash;
  return hash ? merge(merge({}, fields), hash) : fields;
}
