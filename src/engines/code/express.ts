import { hash } from 'node:crypto';
import path from 'node:path';
import type { Context } from '../../util/context.js';
import { loadDependency } from '../../util/files.js';
import { type Watch, watchOf } from '../../util/watch.js';
import type { Compiler, EngineSetup, Helper } from '../engine.js';
import { asValue, functionsOf } from './page-functions.js';
import { readTags } from './tags.js';

/** A template engine as Express's `app.engine()` takes it. See docs/engines.md. */
export type ExpressEngine = (
  path: string,
  locals: Context,
  callback: (error: unknown, html?: string) => void,
) => unknown;

type Render = (locals: Context) => string | Promise<string>;
type Consolidate = Record<string, (ExpressEngine & { render?: ExpressEngine }) | undefined>;

const consolidate = (): Consolidate => loadDependency('@ladjs/consolidate');

export const consolidateNames = (): string[] =>
  Object.keys(consolidate()).filter((name) => typeof consolidate()[name] === 'function' && name !== 'clearCache');

/** For an engine that knows nothing of bricks: a function, or the name of one of consolidate's. */
export function expressEngine(setup: EngineSetup, engine: ExpressEngine | string): Compiler {
  const functions = functionsOf(setup);
  return (source, file) => {
    const isNamed = typeof engine === 'string';
    const { called, outline } = readTags(source, file, setup, isNamed ? engine : '');
    const words = new Set(source.match(/[\p{ID_Continue}$]+/gu));
    const render: Render = isNamed
      ? precompiled(engine, source, file, setup.views, [...functions.keys()])
      : (locals) => callBack(engine, file, locals);
    return {
      ...outline,
      render(context, host) {
        const locals = host.scope.flat();
        for (const [name, make] of functions) {
          if (called.has(name)) locals[name] = name in locals ? printingAs(locals[name], make(host)) : make(host);
          else if (!(name in locals)) locals[name] = asValue(make, host);
        }
        const watch = watchOf(context);
        return render(watch ? watchWords(locals, words, watch) : locals);
      },
    };
  };
}

/** The engine's code is out of reach, so a name that is both called and a field has to be one value. */
function printingAs(field: unknown, helper: Helper): Helper {
  function call(this: unknown, ...args: never[]): unknown {
    return helper.apply(this, args);
  }
  return Object.assign(call, { toString: () => String(field ?? ''), toJSON: () => field });
}

/** An engine also looks for its options among the locals, so only the words of the template count. */
function watchWords(locals: Context, words: ReadonlySet<unknown>, watch: Watch): Context {
  const note = (name: string | symbol): void =>
    void (words.has(name) && locals[name as string] === watch.fields[name as string] && watch.note(name));
  return new Proxy(locals, {
    get: (_locals, name) => (note(name), Reflect.get(locals, name)),
    has: (_locals, name) => (note(name), name in locals),
  });
}

/** consolidate takes options and data in one object, so each template is first compiled by a rendering with no data. */
function precompiled(name: string, source: string, file: string, views: string, functions: string[]): Render {
  const engine = consolidate()[name]!;
  // That cache is the process's and goes by file name, which must therefore change with the text.
  const version = hash('sha1', source).slice(0, 8);
  const filename = engine.render ? `${file}#${version}${path.extname(file)}` : file;
  const options = { cache: true, filename, partials: undefined, settings: { views } };
  const render: Render = (locals) =>
    callBack(engine.render ?? engine, engine.render ? source : file, Object.assign(locals, options));
  // An engine may complain aloud of a function that is missing.
  const idle = Object.fromEntries(functions.map((one) => [one, () => '']));
  const compiled = Promise.resolve(render(idle)).catch(() => {});
  return (locals) => compiled.then(() => render(locals));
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
