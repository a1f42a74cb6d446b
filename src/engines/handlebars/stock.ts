import type { HelperOptions, RuntimeOptions } from 'handlebars';
import type { Context } from '../../base/context.js';
import type { ViewHost } from '../../brick/view.js';
import { locate } from './errors.js';
import type { PageHelper } from './page-helpers.js';
import type { Template } from './read.js';
import type { Environment } from './syntax.js';

export type StockTemplate = (context: unknown, options: RuntimeOptions) => string;

/** The two stages behind `Handlebars.compile`, which its declarations leave out. */
interface Stages {
  Compiler: new () => { compile(program: object, options: object): object };
  JavaScriptCompiler: new () => { compile(opcodes: object, options: object, parent: undefined, live: true): object };
}

/** Compiles with Handlebars' own compiler, at once: `Handlebars.compile` would keep its errors for the first render. */
export function compileStock(handlebars: Environment, { program, file }: Template): StockTemplate {
  const { Compiler, JavaScriptCompiler } = handlebars as unknown as Stages;
  const settings = { data: true };
  const spec = new JavaScriptCompiler().compile(new Compiler().compile(program, settings), settings, undefined, true);
  return (context, options) => {
    try {
      // An instance holds the helpers and inline partials of its latest render, and a brick may include itself.
      return handlebars.template(spec)(context, options);
    } catch (error) {
      throw locate(error, file);
    }
  };
}

/** The page helpers as Handlebars helpers, for one render. */
export function bindPageHelpers(
  pageHelpers: Map<string, PageHelper>,
  host: ViewHost,
  root: Context,
): RuntimeOptions['helpers'] {
  const helpers: RuntimeOptions['helpers'] = {};
  for (const [name, helper] of pageHelpers) {
    helpers[name] = (first: unknown, second: unknown, { fn, hash = {} }: Partial<HelperOptions>) =>
      helper(host, root, first, fn ? fn(second) : second, Object.keys(hash).length > 0 ? hash : undefined);
  }
  return helpers;
}
