import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { isAsyncFunction } from 'node:util/types';
import type * as GetTsconfig from 'get-tsconfig';
import { type Context, isRecord } from '../../util/context.js';
import { attempt } from '../../util/errors.js';
import { loadDependency } from '../../util/files.js';
import { pickerOf } from '../../util/scope.js';
import type { View, ViewHost } from '../html/view.js';
import { type EngineSetup, mistake, Outline } from '../engine.js';
import { during, markedAs } from '../rendering.js';
import { XML_VIEW } from '../text-types.js';
import { describer, ENTRY_POINT } from './describe.js';
import { type Component, Rendered } from './nodes.js';
import { call, Renderer } from './render.js';

const OURS = /(['"]|@jsxImportSource\s+)brickpipe\/jsx\b/;
const OTHER_PRAGMA = /@jsx(ImportSource)?\s+(?!brickpipe\/jsx)\S/;
const OTHER_LIBRARY = /\b(from|import|require)\s*\(?['"](p?react|@react-email|solid-js|vue|hono|@kitajs)\b/;
const DEFAULT_EXPORT = /\bexport\s+default\b|\bas\s+default\b|\{\s*default\b|\bexport\s*=|\bmodule\.exports\s*=/;

/** Views that are modules. Those load asynchronously, so each is imported before it is asked for. */
export class JsxViews {
  readonly #modules = new Map<string, PromiseSettledResult<Context>>();
  readonly #describe = describer();
  readonly #isPlainTemplate: (file: string) => boolean;

  constructor({ views, root }: EngineSetup) {
    this.#isPlainTemplate = (file) => file.startsWith(views + path.sep) && !(root && file.startsWith(root + path.sep));
  }

  /** A site also has .tsx files that are no views of brickpipe's: a client's components, or e-mails made with React. */
  isView(file: string, isOtherTemplate: (name: string) => boolean): boolean {
    const text = readFileSync(file, 'utf8');
    if (OTHER_PRAGMA.test(text)) return false;
    // The views folder may hold components too. A brick's view with no default export is told so.
    if (OURS.test(text)) return !this.#isPlainTemplate(file) || DEFAULT_EXPORT.test(text);
    if (OTHER_LIBRARY.test(text) || !DEFAULT_EXPORT.test(text)) return false;
    const { dir, name } = path.parse(file);
    if (readdirSync(dir).some((other) => path.parse(other).name === name && isOtherTemplate(other))) return false;
    // What it extends may not be installed in production.
    const tsconfig = attempt(() => loadDependency<typeof GetTsconfig>('get-tsconfig').getTsconfig(dir));
    const { jsx, jsxImportSource } = tsconfig?.config.compilerOptions ?? {};
    return (jsxImportSource ?? jsx ?? ENTRY_POINT) === ENTRY_POINT;
  }

  /** A failure is kept for `compile`, so that it is told among the site's other mistakes. */
  async load(file: string, importModule: (file: string) => Promise<Context>): Promise<void> {
    const [result] = await Promise.allSettled([importModule(file)]);
    this.#modules.set(file, result);
  }

  compile(file: string, isText: boolean): View {
    try {
      return this.#viewOf(componentIn(this.#modules.get(file), file), file, isText);
    } catch (error) {
      // Nothing says that this one was meant as a view, so it fails only if it is shown.
      if (OURS.test(readFileSync(file, 'utf8')) || !this.#isPlainTemplate(file)) throw error;
      return { ...new Outline(file), printsBlock: true, render: () => Promise.reject(error) };
    }
  }

  #viewOf(component: Component, file: string, isText: boolean): View {
    const syntax = XML_VIEW.test(file) ? 'xml' : 'html';
    const { outline, fields, hasRoot, needsBlocks } = this.#describe(file);
    const pick = fields && !fields.includes('block') && !fields.includes('blocks') ? pickerOf(fields) : undefined;
    function contextIn(host: ViewHost): Context {
      if (pick && !host.scope.watching) return pick(host.scope);
      // The markup comes from the host, since a field of the data may be called `block` too.
      const context = Object.assign(host.context, host.markup && markedAs((html) => new Rendered(html), host.markup));
      return needsBlocks && !Object.hasOwn(context, 'blocks') ? { blocks: {}, ...context } : context;
    }
    function render(host: ViewHost, rootClass: string | undefined, output: 'view' | 'tape'): string {
      const context = contextIn(host);
      const renderer = new Renderer(host, isText && host.isForText ? 'text' : syntax, rootClass);
      return during({ file, context, host }, () => renderer.document(call(component, context), output));
    }
    const viewWith = (rootClass?: string): View => ({
      ...outline,
      render: (_context, host) => render(host, rootClass, 'view'),
      print: isText || syntax === 'xml' ? undefined : (host) => void render(host, rootClass, 'tape'),
      hasRootClass: rootClass !== undefined,
    });
    return { ...viewWith(), ...(hasRoot && { withRootClass: viewWith }) };
  }
}

function componentIn(module: PromiseSettledResult<Context> | undefined, file: string): Component {
  const refusal = (problem: string): Error => mistake(problem, { file });
  if (!module) throw refusal("A TSX view must be in a site's folder of bricks or views when the site starts.");
  if (module.status === 'rejected') throw module.reason;
  const main = module.value.default ?? module.value;
  const component = isRecord(main) ? main.default : main;
  if (typeof component !== 'function')
    throw refusal('The default export must be a function: export default ({ title }) => <h1>{title}</h1>.');
  if (isAsyncFunction(component)) throw refusal("A view can't be async. Load its data in the brick's data handler.");
  return component as Component;
}
