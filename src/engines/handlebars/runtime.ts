import type { Context } from '../../base/context.js';
import { isNarrow, widen } from '../../base/narrow.js';
import type { ViewHost } from '../../html/view.js';
import { isTruthy } from './default-helpers.js';
import { locate } from './errors.js';
import { escape } from './escape.js';
import type { LookupProperty } from './lookup.js';
import type { Registered } from './registered.js';
import type { Environment } from './syntax.js';

/** Handlebars' `@` variables. */
type Frame = Context & { _parent?: Frame };

/** Renders a view, or a partial of the view whose context is `root`. */
export type Render = (context: unknown, host: ViewHost, root: Context, data: Frame) => string;

/** The contexts that `../` climbs through, the innermost first. */
interface Ancestry {
  context: unknown;
  parent?: Ancestry;
}

/** A template or one of its blocks, compiled. `params` holds a list for each enclosing `as |…|`, the outermost first. */
type Program = (
  context: unknown,
  host: ViewHost,
  root: Context,
  data: Frame,
  up?: Ancestry,
  ...params: unknown[]
) => unknown;

/** Everything that generated code may use, by the name it uses. */
export type Runtime = Record<string, unknown>;

export function createRuntime(
  handlebars: Environment,
  registered: Registered,
  lookupProperty: LookupProperty,
  partial: (name: string) => Render,
): Runtime {
  // What Handlebars gives a helper as `this` when the context is null or undefined.
  const nullContext = Object.seal({});
  const lambda = (value: unknown, context: unknown): unknown =>
    typeof value === 'function' ? value.call(widen(context)) : value;

  return {
    escape,
    locate,
    lambda,
    partial,
    lookupProperty,
    nullContext,
    hasOwn: Object.hasOwn,
    prototypeOf: Object.getPrototypeOf,
    plain: Object.prototype,
    isArray: Array.isArray,
    extend: handlebars.Utils.extend,
    isEmpty: handlebars.Utils.isEmpty,
    each: handlebars.helpers.each,
    helperMissing: handlebars.helpers.helperMissing,
    blockHelperMissing: handlebars.helpers.blockHelperMissing,
    noop: () => '',

    theirs: registered.copies[0],
    ours: registered.copies.at(-1),
    isRegistered: (name: string) => registered.helper(name) !== undefined,
    callee(field: unknown, name: string, root: Context) {
      if (isNarrow(root) && (typeof field === 'function' || registered.helper(name))) widen(root);
      return registered.callee(field, name);
    },
    widen,
    isTruthy,
    lookup: (parent: unknown, name: unknown) => parent && lookupProperty(parent, name),
    indent: (html: string, margin: string) => html && margin + html.replace(/\n(?!$)/g, () => `\n${margin}`),

    copyFrame: handlebars.createFrame,
    loopFrame: (outer: Frame): Frame => ({
      root: outer.root,
      _parent: outer,
      key: 0,
      index: 0,
      first: true,
      last: false,
    }),
    frameAt(frame: Frame | undefined, depth: number) {
      while (frame && depth-- > 0) frame = frame._parent;
      return frame;
    },

    descend(up: Ancestry | undefined, context: unknown): Ancestry {
      // oxlint-disable-next-line eqeqeq -- a block adds a level only if its context differs, by Handlebars' loose test
      const same = up && (context == up.context || (context === nullContext && up.context === null));
      return same ? up : { context, parent: up };
    },
    contextAt(up: Ancestry | undefined, depth: number) {
      while (up && depth-- > 0) up = up.parent;
      return up?.context;
    },

    /** A block as the `options.fn` or `options.inverse` that a helper expects. */
    bind(
      program: Program,
      count: number,
      host: ViewHost,
      root: Context,
      data: Frame,
      up?: Ancestry,
      ...outer: unknown[]
    ) {
      const fn = (context: unknown, options: { data?: Frame; blockParams?: unknown[] } = {}): unknown =>
        program(context, host, root, options.data || data, up, ...outer, options.blockParams);
      fn.blockParams = count;
      return fn;
    },
  };
}
