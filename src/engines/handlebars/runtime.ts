import { readerOf } from '../../util/scope.js';
import { type Context, getterValue, isGetter } from '../../util/context.js';
import { ENTITIES, escaping } from '../../util/escape.js';
import { tape } from '../../util/tape.js';
import { readable } from '../html/markers.js';
import type { ViewHost } from '../html/view.js';
import type { EngineSetup } from '../engine.js';
import { locate } from '../rendering.js';
import { isTruthy, type Registered } from './helpers.js';
import type { Environment } from './syntax.js';

/** Handlebars' `@` variables. */
type Frame = Context & { _parent?: Frame };

/** Renders a view, or a partial of the view whose context is `root`. */
export type Render = (context: unknown, host: ViewHost, root: Context, data: Frame) => string;

/** The contexts that `../` climbs through, the innermost first. */
type Ancestry = { context: unknown; _parent?: Ancestry };

/** A compiled block. `outer` is its `Ancestry`, and a list for each enclosing `as |…|`, the outermost first. */
type Program = (context: unknown, host: ViewHost, root: Context, data: Frame, ...outer: unknown[]) => unknown;

type LookupProperty = (parent: unknown, name: unknown) => unknown;

/** Everything that generated code may use, by the name it uses. */
export interface Runtime extends Context {
  escape(value: unknown): string;
  readsGetters: boolean;
  indented(root: Context, margin: string, render: () => string): string;
}

/** Handlebars spells the apostrophe its own way, and also guards attributes that have no quotes. */
const escapeMarkup = escaping({ ...ENTITIES, "'": '&#x27;', '=': '&#x3D;', '`': '&#x60;' });

/** What Handlebars gives a helper as `this` when the context is null or undefined. */
const nullContext = Object.seal({});

const real = (context: unknown, host: ViewHost): unknown => (context === host ? host.context : context);

export function createRuntime(handlebars: Environment, registered: Registered, setup: EngineSetup): Runtime {
  const escapeText = setup.text?.escape ?? escapeMarkup;
  const allowed = setup.handlebars?.allowProtoPropertiesByDefault;
  const readsGetters = allowed !== false;
  let borrowed: LookupProperty | undefined;
  const lookUp: LookupProperty = (parent, name) => (borrowed ??= borrowLookup(handlebars, allowed))(parent, name);
  /** The indented partial that is rendering. A brick that it includes has another root. */
  let open: { root: Context; hasLines: boolean } | undefined;

  function escape(value: unknown): string {
    if (typeof value === 'string') return escapeText(value);
    if (typeof value === 'number') return '' + value;
    if (value == null) return '';
    const safe = value as { toHTML?: () => string };
    return typeof safe.toHTML === 'function' ? safe.toHTML() : escapeText('' + value);
  }

  function lookupProperty(parent: unknown, name: unknown): unknown {
    if (name === 'length') readable(parent, name);
    const isReadable = readsGetters && isGetter(parent, name);
    return isReadable ? getterValue((parent as Context)[name as string]) : lookUp(parent, name);
  }

  return {
    escape,
    readsGetters,
    lookupProperty,
    lookup: (parent: unknown, name: unknown) => parent && lookupProperty(parent, name),
    inherited: (parent: unknown, name: string, value: unknown) =>
      readsGetters && isGetter(parent, name) ? getterValue(value) : lookUp(parent, name),

    // Handlebars indents every line. Where that would change a value, or text whose spaces show, only the first is.
    indented(root, margin, render) {
      const outer = open;
      const own = (open = { root, hasLines: false });
      try {
        const html = '' + render();
        if (own.hasLines || /<(?:pre|textarea)[\s>]/i.test(html)) return html && margin + html;
        return html && margin + html.replace(/\n(?!$)/g, `\n${margin}`);
      } finally {
        if (outer?.root === root) outer.hasLines ||= own.hasLines;
        open = outer;
      }
    },
    printed(value: unknown, root: Context) {
      if (open && open.root === root && (typeof value === 'string' ? value : String(value)).includes('\n'))
        open.hasLines = true;
      return value;
    },

    locate,
    readerOf,
    lambda: (value: unknown, context: unknown, host: ViewHost): unknown =>
      typeof value === 'function' ? value.call(real(context, host)) : value,
    real,
    realFrame(frame: Frame, host: ViewHost): Frame {
      for (let one: Frame | undefined = frame; one?.root === host; one = one._parent) one.root = host.context;
      return frame;
    },
    nullContext,
    hasOwn: Object.hasOwn,
    prototypeOf: Object.getPrototypeOf,
    plain: Object.prototype,
    isArray: Array.isArray,
    isEmpty: handlebars.Utils.isEmpty,
    each: handlebars.helpers.each,
    helperMissing: handlebars.helpers.helperMissing,
    blockHelperMissing: handlebars.helpers.blockHelperMissing,
    noop: () => '',

    registered,
    copies: registered.copies,
    ours: registered.copies.length - 1,
    callee: registered.callee,
    isTruthy,
    tape,
    printEscaped(value: unknown, host: ViewHost): void {
      if (typeof value === 'string') host.printText(value, escapeMarkup);
      else if (typeof value === 'number') tape.text('' + value);
      else host.print('' + escape(value));
    },

    copyFrame: handlebars.createFrame,
    loopFrame: (outer: Frame) => ({ root: outer.root, _parent: outer, key: 0, index: 0, first: true, last: false }),

    descend(up: Ancestry | undefined, context: unknown): Ancestry {
      // oxlint-disable-next-line eqeqeq -- a block adds a level only if its context differs, by Handlebars' loose test
      const same = up && (context == up.context || (context === nullContext && up.context === null));
      return same ? up : { context, _parent: up };
    },
    climb(level: Frame | Ancestry | undefined, depth: number) {
      while (level && depth-- > 0) level = level._parent;
      return level;
    },

    /** A block as the `options.fn` or `options.inverse` that a helper expects. */
    bind(program: Program, count: number, host: ViewHost, root: Context, data: Frame, ...outer: unknown[]) {
      const fn = (context: unknown, options: { data?: Frame; blockParams?: unknown[] } = {}): unknown =>
        program(context, host, root, options.data || data, ...outer, options.blockParams);
      fn.blockParams = count;
      return fn;
    },
  };
}

/** Handlebars hands its own rule to helpers only. It stays silent about what it withholds once the options are set. */
function borrowLookup(handlebars: Environment, allowProtoPropertiesByDefault = false): LookupProperty {
  let lookupProperty!: LookupProperty;
  const borrow = (options: { lookupProperty: LookupProperty }): void => void ({ lookupProperty } = options);
  const access = { allowProtoPropertiesByDefault, allowProtoMethodsByDefault: false };
  handlebars.compile('{{borrow}}')({}, { helpers: { borrow }, ...access });
  return lookupProperty;
}
