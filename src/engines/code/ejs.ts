import { existsSync } from 'node:fs';
import { type Context, merge, withGetters } from '../../util/context.js';
import { loadPeer, readTextFile } from '../../util/files.js';
import { attempt, toError } from '../../util/errors.js';
import { watchOf } from '../../util/watch.js';
import type { ViewHost } from '../html/view.js';
import { type Compiler, type EngineSetup, mistake, Outline } from '../engine.js';
import { functionsOf } from './page-functions.js';
import { callName, type Template, templateOf } from './run.js';
import { addScript, readScript, type Script } from './script.js';

interface Ejs {
  Template: new (source: string, options: object) => { source: string; generateSource(): void };
  resolveInclude(name: string, from: string, isFolder?: boolean): string;
  escapeXML(value: unknown): string;
}

type Compiled = Template & { file: string; script: Script };

const LINE_MARK = /^ +; __line = (\d+)$/gm;

/** What EJS puts around a template's code. A site's own helper named `include` comes before EJS's. */
const frame = (code: string): string => `
  var __filename = $file, __line = 1, __output = '', __append = (text) => void (__output += text ?? '');
  var include = (name, args) => $include(name, args, $observer?.locals ?? locals, $host);
  var ${callName('include')} = ${callName('include')} ?? include;
  try { with (locals) {\n${code}\n} } catch (error) { throw $locate(error, $file, __line); }
  return __output;`;

/** EJS only turns a template into JavaScript: consolidate, and its own `render`, would read some data as options. */
export function ejsEngine(setup: EngineSetup): Compiler {
  const { views, debug, text } = setup;
  const ejs = loadPeer<Ejs>('ejs', 'An EJS view', views);
  const escapeFn = text ? (value: unknown) => text.escape(String(value ?? '')) : ejs.escapeXML;
  const functions = functionsOf(setup);
  const callee = (name: string): string => (functions.has(name) || name === 'include' ? callName(name) : name);
  const compiledFiles = new Map<string, Compiled>();

  function compile(source: string, file: string): Compiled {
    const generator = new ejs.Template(source, {});
    try {
      generator.generateSource();
    } catch (cause) {
      throw mistake(toError(cause).message, { file }, cause);
    }
    const script = readScript({ code: generator.source, source, file, lineMark: LINE_MARK, callee });
    const found = new Map<string, Compiled>();

    function $include(name: string, args: Context | undefined, locals: Context, host: ViewHost): string {
      if (debug || !found.has(name)) found.set(name, partial(name, file));
      const { pick, run } = found.get(name)!;
      const given = merge(watchOf(locals)?.over() ?? merge(pick(host.scope), locals), withGetters(args));
      // A function that is passed to a partial takes the place of the helper of its name.
      for (const key in args) if (typeof args[key] === 'function') given[callName(key)] = args[key];
      return run(given, host);
    }
    return { file, script, ...templateOf(script, frame, functions, setup, { escapeFn, $include, $file: file }) };
  }

  /** Looks where EJS would. */
  function partial(name: string, from: string): Compiled {
    const inViews = ejs.resolveInclude(name.replace(/^\/+/, ''), views, true);
    const file = (name.startsWith('/') ? [inViews] : [ejs.resolveInclude(name, from), inViews]).find(existsSync);
    if (!file) throw mistake(`There is no partial "${name}" beside this file, or in ${views}.`, { file: from });
    if (debug || !compiledFiles.has(file)) compiledFiles.set(file, compile(readTextFile(file), file));
    return compiledFiles.get(file)!;
  }

  return (source, file) => {
    const outline = new Outline(file);
    const reached = [compile(source, file)];
    for (const { script, file: from } of reached) {
      addScript(outline, script, setup);
      for (const { spelled } of script.calls.filter(({ name }) => name === 'include')) {
        // A partial that is missing or broken fails when it is reached.
        const included = spelled && attempt(() => partial(spelled, from));
        if (!included) outline.addUnknownCode();
        else if (outline.addPartial(included.file)) reached.push(included);
      }
    }
    return { ...outline, render: reached[0]!.render };
  };
}
