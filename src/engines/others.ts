import { createHash } from 'node:crypto';
import path from 'node:path';
import type { Context } from '../base/context.js';
import { BrickpipeError, toError } from '../base/errors.js';
import { loadDependency, loadPeer } from '../base/packages.js';
import { readTextFile } from '../base/text-file.js';
import type { View } from '../brick/view.js';
import type { Engine, EngineSetup } from './engine.js';
import { idleFunctions, localsMaker, mayFillSlots, referencesIn } from './page-functions.js';

/** An engine as `app.engine()` takes it. */
export type ExpressEngine = (
  path: string,
  locals: Context,
  callback: (error: unknown, html?: string) => void,
) => unknown;

type Render = (locals: Context) => string | Promise<string>;

interface Ejs {
  compile(source: string, options: object): (locals: Context) => string;
}

interface Nunjucks {
  Environment: new (loader: unknown, options: object) => unknown;
  FileSystemLoader: new (folders: string[], options: object) => unknown;
  Template: new (source: string, environment: unknown, file: string, eager: boolean) => { render: Render };
}

type Consolidate = Record<string, (ExpressEngine & { render?: ExpressEngine }) | undefined>;

/** Wraps an engine that knows nothing of bricks. Its templates reach the page through functions in their locals. */
function withPageFunctions({ helpers }: EngineSetup, compile: (source: string, file: string) => Render): Engine {
  return (source, file): View => {
    let render: Render;
    try {
      render = compile(source, file);
    } catch (cause) {
      if (cause instanceof BrickpipeError) throw cause;
      const { message } = toError(cause);
      const line = /\[Line (\d+)/.exec(message)?.[1];
      throw new BrickpipeError('BAD_TEMPLATE', message, { file, line: line ? Number(line) : undefined, cause });
    }
    const localsFor = localsMaker(source, helpers);
    return {
      render: (context, host) => render(localsFor(context, host)),
      // Without the engine's parser, `url('…')` can't be told from CSS, so only bricks are checked at load.
      references: referencesIn(source, 1).filter(({ kind }) => kind === 'brick'),
      mayFillSlots: mayFillSlots(source) || /\b(?:include|extends|import)\b/.test(source),
    };
  };
}

export function expressEngine(setup: EngineSetup, engine: ExpressEngine): Engine {
  return withPageFunctions(setup, (_source, file) => (locals) => callBack(engine, file, locals));
}

/** EJS and Nunjucks are called directly: consolidate would read some data as options, and recompile Nunjucks. */
export function ejsEngine(setup: EngineSetup): Engine {
  const ejs = loadPeer<Ejs>('ejs', 'An EJS view', setup.views);
  // EJS keeps the partials that it has compiled, by file name, but asks for their text each time.
  const texts = new Map<string, string>();
  const includer = (_name: string, filename: string | undefined): object | undefined => {
    if (filename === undefined) return undefined;
    if (setup.debug || !texts.has(filename)) texts.set(filename, readTextFile(filename));
    return { filename, template: texts.get(filename) };
  };
  return withPageFunctions(setup, (source, filename) =>
    ejs.compile(source, { filename, root: setup.views, views: [setup.views], cache: !setup.debug, includer }),
  );
}

export function nunjucksEngine(setup: EngineSetup): Engine {
  const nunjucks = loadPeer<Nunjucks>('nunjucks', 'A Nunjucks view', setup.views);
  const loader = new nunjucks.FileSystemLoader([setup.views, path.dirname(setup.views)], { noCache: setup.debug });
  const environment = new nunjucks.Environment(loader, { autoescape: true });
  return withPageFunctions(setup, (source, file) => {
    const template = new nunjucks.Template(source, environment, file, true);
    return (locals) => template.render(locals);
  });
}

/** The engines that consolidate knows. */
export function consolidateNames(): string[] {
  const consolidate = loadDependency<Consolidate>('@ladjs/consolidate');
  return Object.keys(consolidate).filter((name) => typeof consolidate[name] === 'function' && name !== 'clearCache');
}

/**
 * consolidate takes one object for both options and data. So each template is first rendered with no data, which
 * leaves it compiled in consolidate's cache, and the names that consolidate itself reads are never the data's.
 */
export function consolidateEngine(setup: EngineSetup, name: string): Engine {
  const engine = loadDependency<Consolidate>('@ladjs/consolidate')[name]!;
  return withPageFunctions(setup, (source, file) => {
    // That cache is the process's and goes by file name, which must therefore change with the text.
    const version = createHash('sha1').update(source).digest('hex').slice(0, 8);
    const filename = engine.render ? `${file}#${version}${path.extname(file)}` : file;
    const options = { cache: true, filename, partials: undefined, settings: { views: setup.views } };
    const render: Render = (locals) =>
      callBack(engine.render ?? engine, engine.render ? source : file, { ...locals, ...options });
    const compiled = Promise.resolve(render(idleFunctions(setup.helpers))).catch(() => {});
    return (locals) => compiled.then(() => render(locals));
  });
}

/** Stays synchronous when the engine does. */
function callBack(engine: ExpressEngine, template: string, locals: Context): string | Promise<string> {
  let early: string | undefined;
  const result = new Promise<string>((resolve, reject) => {
    const returned = engine(template, locals, (error, html) =>
      error ? reject(error) : resolve((early = String(html ?? ''))),
    );
    Promise.resolve(returned).catch(reject);
  });
  return early ?? result;
}
