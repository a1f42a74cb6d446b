import path from 'node:path';
import type { Context } from '../../base/context.js';
import { BrickpipeError, toError } from '../../base/errors.js';
import { loadPeer } from '../../base/packages.js';
import type { Compiler, EngineSetup } from '../engine.js';
import { describe, withoutRoutes } from './describe.js';
import { type NunjucksNode, readNunjucks } from './nunjucks-usage.js';
import { callName, Functions } from './page-functions.js';

interface Nunjucks {
  Environment: new (loader: unknown, options: object) => unknown;
  FileSystemLoader: new (folders: string[], options: object) => Loader;
  Template: new (source: Source, environment: unknown, file: string, eager: boolean) => Template;
  parser: { parse(source: string): NunjucksNode };
  compiler: { compile(source: string, filters: [], extensions: [], file: string): string };
  runtime: { callWrap(callee: unknown, name: string, scope: Scope, args: unknown[]): unknown };
}

type Root = (environment: unknown, scope: Scope, frame: unknown, runtime: unknown, callback: unknown) => void;
type Source = string | { type: 'code'; obj: { root: Root } };

interface Loader {
  getSource(name: string): { src: Source; path: string } | null;
}

interface Template {
  render(locals: Context): string;
}

interface Scope {
  lookup(name: string): unknown;
}

/** The local that holds the view's data as it was given, by which a function in it is told from a macro. */
const DATA = callName('');

/** Nunjucks is called directly: consolidate would compile each template again for each rendering. */
export function nunjucksEngine(setup: EngineSetup): Compiler {
  const nunjucks = loadPeer<Nunjucks>('nunjucks', 'A Nunjucks view', setup.views);
  const functions = new Functions(setup.helpers);
  const folders = [setup.views, path.dirname(setup.views)];
  const files = new nunjucks.FileSystemLoader(folders, {});

  /** Every call passes through here. A macro keeps its name, and a field never stands in a function's way. */
  const runtime: Nunjucks['runtime'] = {
    ...nunjucks.runtime,
    callWrap(callee, name, scope, args) {
      const isMacro = typeof callee === 'function' && callee !== (scope.lookup(DATA) as Context)?.[name];
      return nunjucks.runtime.callWrap(isMacro ? callee : (scope.lookup(callName(name)) ?? callee), name, scope, args);
    },
  };

  /** A template that uses `runtime`. One with a syntax error stays text, for Nunjucks to report in its own way. */
  function precompile(source: string, file: string): Source {
    try {
      const parts = new Function(nunjucks.compiler.compile(source, [], [], file))() as { root: Root };
      const root: Root = (environment, scope, frame, _runtime, callback) =>
        parts.root(environment, scope, frame, runtime, callback);
      return { type: 'code', obj: { ...parts, root } };
    } catch {
      return source;
    }
  }

  class PartialLoader extends nunjucks.FileSystemLoader {
    override getSource(name: string): ReturnType<Loader['getSource']> {
      const found = super.getSource(name);
      return found && { ...found, src: precompile(found.src as string, found.path) };
    }
  }
  const environment = new nunjucks.Environment(new PartialLoader(folders, { noCache: setup.debug }), {
    autoescape: true,
  });

  return (source, file) => {
    let template: Template;
    try {
      template = new nunjucks.Template(precompile(source, file), environment, file, true);
    } catch (cause) {
      const { message } = toError(cause);
      const line = /\[Line (\d+)/.exec(message)?.[1];
      throw new BrickpipeError('BAD_TEMPLATE', message, { file, line: line ? Number(line) : undefined, cause });
    }

    const partials = new Set<string>();
    const usage = readNunjucks(nunjucks.parser.parse(source), file, (name, from) => {
      try {
        const found = files.getSource(/^\.\.?\//.test(name) ? path.resolve(from, '..', name) : name);
        if (found) partials.add(found.path);
        return found ? { tree: nunjucks.parser.parse(found.src as string), file: found.path } : undefined;
      } catch {
        // A broken partial fails only when it is reached.
        return undefined;
      }
    });
    const localsFor = functions.forRenamedCalls(usage);
    return {
      render(context, host) {
        const locals = localsFor(context, host);
        locals[DATA] = context;
        return template.render(locals);
      },
      ...withoutRoutes(describe(usage, file, setup, (value) => `{{ ${value} | safe }}`)),
      partials: [...partials],
    };
  };
}
