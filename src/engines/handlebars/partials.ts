import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import type { Context } from '../../util/context.js';
import { isFile, readTextFile } from '../../util/files.js';
import { attempt } from '../../util/errors.js';
import { type EngineSetup, leadsDown, mistake, Outline, type Place } from '../engine.js';
import type { Registered } from './helpers.js';
import type { Template } from './read.js';
import type { Render } from './runtime.js';

/** A block, or a template that Handlebars has compiled. */
export type Delegate = (context: unknown, options?: { data?: Context }) => string;

interface Found {
  /** Absent for a partial that was registered as a function. */
  template?: Template;
  render: Render;
}

type Compile = (source: string, file: string) => Found;

export interface Partials {
  find(name: string): Found | undefined;
  get(name: string): Found;
  link(view: Template): Outline;
}

const EXTENSIONS = ['.hbs', '.html', '.handlebars'];
const INLINE = /\{\{~?#\*\s*inline\s+(['"])(.*?)\1/g;

/** What `{{> name}}` can reach: the files under `views`, and then the partials of the global Handlebars. */
export function partialsOf({ views, debug }: EngineSetup, registered: Registered, compile: Compile): Partials {
  const files = new Map<string, Found | undefined>();
  const globals = new Map<string, Found>();
  const allInlines = new Set<string | undefined>();
  const find = (name: string): Found | undefined => inViews(name) ?? inGlobals(name);

  function inViews(name: string): Found | undefined {
    const known = files.get(name);
    if (!debug && files.has(name)) return known;
    const file = leadsDown(name) && (fileAt(path.join(views, name)) ?? fileAt(path.join(views, 'partials', name)));
    // The name may be a visitor's, so a miss is not remembered.
    if (!file) return undefined;
    const source = readTextFile(file);
    const isSame = known?.template!.source === source && known.template.file === file;
    return isSame ? known : files.set(name, compile(source, file)).get(name);
  }

  function inGlobals(name: string): Found | undefined {
    const source = registered.partial(name);
    if (source === undefined) return undefined;
    if (typeof source === 'function') return { render: (context, _host, _root, data) => source(context, { data }) };
    const text = String(source);
    if (globals.get(name)?.template!.source !== text) globals.set(name, compile(text, `partial "${name}"`));
    return globals.get(name);
  }

  function refuse(name: string, place?: Place): never {
    const message =
      `There is no partial "${name}". Add it to ${views} or its "partials" folder, as a ${EXTENSIONS.join(', ')} ` +
      'file, or define it with {{#*inline}}, or call Handlebars.registerPartial before the site is created.';
    throw mistake(message, place);
  }

  /** Loads every partial that a view names, however indirectly, and adds what they refer to to the view's own. */
  function link(view: Template): Outline {
    const outline = new Outline(view.file);
    // Each template reached, with the line of the view that leads to it.
    const reached = new Map<Template, number | undefined>([[view, undefined]]);
    const absent: (Place & { name: string })[] = [];
    for (const [{ file, calls, partials, printsBlock }, entry] of reached) {
      for (const [kind, call] of calls)
        outline.addCall(kind, kind === 'asset' ? call : { ...call, file: view.file, line: entry ?? call.line });
      outline.printsBlock ||= printsBlock;
      if (path.isAbsolute(file)) outline.addPartial(file);
      else outline.hidesSource ||= entry !== undefined;

      for (const { name, line, optional } of partials) {
        const found = name === undefined ? undefined : find(name);
        if (name !== undefined && !files.has(name)) files.set(name, undefined);
        if (name !== undefined && !found && !optional) absent.push({ name, file, line });
        if (found?.template && !reached.has(found.template)) reached.set(found.template, entry ?? line);
        if (name === undefined || (found && !found.template)) outline.addUnknownCode();
        outline.hidesSource ||= found !== undefined && !found.template;
        // In development a partial may change after this.
        if (debug) outline.addUnknownBrick();
      }
    }

    const inlines = new Set([...reached.keys()].flatMap((template) => template.inlines));
    for (const name of inlines) allInlines.add(name);
    const missing = absent.find(({ name }) => !inlines.has(name) && !callerMayDefine(name, view.file));
    if (missing && !inlines.has(undefined)) refuse(missing.name, missing);
    outline.printsBlock ||= absent.length > 0;
    return outline;
  }

  /** A file in `views` is also loaded as a view of its own, though it may be a frame that partial blocks fill. */
  function callerMayDefine(name: string, file: string): boolean {
    if (!file.startsWith(path.join(views, path.sep))) return false;
    if (file.startsWith(path.join(views, 'partials', path.sep)) || allInlines.has(name)) return true;
    // Bricks are loaded before `views`, but its other files may be still to come.
    return readdirSync(views, { recursive: true, encoding: 'utf8' })
      .map((entry) => path.join(views, entry))
      .filter((other) => EXTENSIONS.includes(path.extname(other).toLowerCase()) && isFile(other))
      .some((other) => [...readFileSync(other, 'utf8').matchAll(INLINE)].some((match) => match[2] === name));
  }

  return { find, get: (name) => find(name) ?? refuse(name), link };
}

function fileAt(stem: string): string | undefined {
  const base = path.basename(stem);
  const entries = attempt(() => readdirSync(path.dirname(stem))) ?? [];
  const endings = entries.flatMap((entry) => (entry.startsWith(base) ? entry.slice(base.length) : []));
  return EXTENSIONS.flatMap((extension) => endings.filter((ending) => ending.toLowerCase() === extension))
    .map((ending) => stem + ending)
    .find(isFile);
}
