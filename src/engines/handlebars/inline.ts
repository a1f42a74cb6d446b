// Inline partials, partial blocks and computed names. The compiler knows none of them, so they become block helpers.
import { type Context, merge } from '../../util/context.js';
import type { ViewHost } from '../html/view.js';
import type { Delegate, Partials } from './partials.js';
import type { Render, Runtime } from './runtime.js';
import { literal, pathTo, reserved, subExpression } from './syntax.js';
import type { Block, Environment, Expression, Program, Statement } from './syntax.js';

type Inlines = Record<string, Delegate>;
type View = [host: ViewHost, root: Context];
/** The inline partials that one template can call, at this point of its rendering. */
type Reach = { host: ViewHost; inlines?: Inlines };
/** `inverse` holds the definitions of inline partials, and `fn` all else. */
type Options = { fn: Delegate; inverse: Delegate; data: Context };
type Parts = Pick<Block, 'loc' | 'program' | 'inverse'>;

export function withHelpers({ body: statements }: Program): Program {
  const body = statements.filter(({ type }) => type !== 'DecoratorBlock').map(asHelper);
  const inlines = statements.filter(({ type }) => type === 'DecoratorBlock') as Block[];
  if (!inlines[0]) return { body };
  const definitions = inlines.map((inline) => blockOf('inline', inline, inline.params.slice(0, 1)));
  const inverse: Program = { body: definitions, inlines: 'defines' };
  return { body: [blockOf('withInlines', { loc: inlines[0].loc, program: { body }, inverse })], inlines: 'holds' };
}

function asHelper(call: Statement): Statement {
  if (!('name' in call)) return call;
  const { name, params, program, indent = '', loc } = call;
  if (!program && name.type !== 'SubExpression' && name.original !== '@partial-block') return call;
  const named = name.type === 'SubExpression' ? name : literal(String(name.original), call);
  if (!program) return blockOf('partial', { loc }, [named, literal(indent, call)], params[0]);
  const parts = program.inlines ? (program.body[0] as Block) : { program };
  return blockOf('partialBlock', { ...parts, loc }, [named], params[0]);
}

/** Each helper here is given the `View` and a context first. */
function blockOf(helper: string, parts: Parts, rest: Expression[] = [], context?: Expression): Block {
  const self = pathTo([], parts);
  const params = [subExpression(reserved('view'), [self], parts), context ?? self, ...rest];
  return { ...parts, ...subExpression(reserved(helper), params, parts), type: 'BlockStatement' };
}

/** Registers those helpers, and returns what renders a plain call of a partial. */
export function servePartials(handlebars: Environment, partials: Partials, runtime: Runtime): (name: string) => Render {
  let open: Reach | undefined;
  const reachOf = (host: ViewHost): Reach => (open?.host === host ? open : { host });

  function within(reach: Reach, added: Inlines | undefined, render: () => string): string {
    const [outer, { inlines }] = [open, reach];
    open = Object.assign(reach, { inlines: { __proto__: null, ...inlines, ...added } });
    try {
      return render();
    } finally {
      [open, reach.inlines] = [outer, inlines];
    }
  }

  /** Wherever it is called, each sees the partials of the template that defines it. */
  function definedBy({ inverse }: Options, reach: Reach): Inlines {
    const inlines: Inlines = {};
    const define = (name: string, fn: Delegate): void =>
      void (inlines[name] = (...args) => within(reach, undefined, () => fn(...args)));
    inverse(undefined, { data: { define } });
    return inlines;
  }

  function inlineCalled(name: unknown, host: ViewHost, data: Context): Delegate | undefined {
    const found = name === '@partial-block' ? data['partial-block'] : name;
    return typeof found === 'function' ? (found as Delegate) : reachOf(host).inlines?.[String(name)];
  }

  function call(name: unknown, context: unknown, [host, root]: View, data: Context, lent?: Inlines): string {
    const inline = inlineCalled(name, host, data);
    if (inline) return inline(context, { data });
    const { render } = partials.get(String(name));
    return within({ ...reachOf(host) }, lent, () => render(context, host, root, data));
  }

  handlebars.registerHelper({
    [reserved('inline')]: (_view, _context, name, { fn, data }) => data.define(name, fn),
    [reserved('withInlines')]([host], context, options) {
      const reach = reachOf(host);
      return within(reach, definedBy(options, reach), () => '' + options.fn(context));
    },
    [reserved('partial')](view, context, name, indent, { data }) {
      const render = (): string => call(name, context, view, data);
      return indent ? runtime.indented(view[1], indent, render) : render();
    },
    [reserved('partialBlock')](view, context, name, options) {
      const reach = reachOf(view[0]);
      const lent = definedBy(options, reach);
      const frame = (data: unknown, block: unknown) => merge(handlebars.createFrame(data), { 'partial-block': block });
      const block: Delegate = (own, { data } = {}) =>
        within(reach, lent, () => '' + options.fn(own, { data: frame(data, options.data['partial-block']) }));
      const found = inlineCalled(name, view[0], options.data) ?? (partials.find(String(name)) ? name : block);
      return call(found, context, view, frame(options.data, block), lent);
    },
  });
  return (name) => (context, host, root, data) =>
    open?.host === host
      ? call(name, context, [host, root], data)
      : partials.get(name).render(context, host, root, data);
}
