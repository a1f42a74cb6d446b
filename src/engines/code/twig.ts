import { type Context, isPlainData } from '../../util/context.js';
import { toError } from '../../util/errors.js';
import { loadPeer, readTextFile } from '../../util/files.js';
import { unwatched, watchOf } from '../../util/watch.js';
import { holdsMarker, refuseToRead, watched } from '../html/markers.js';
import { type Compiler, type EngineSetup, localFilter, mistake } from '../engine.js';
import { during, markedAs, rendering } from '../rendering.js';
import { functionsOf } from './page-functions.js';
import { readTags } from './tags.js';

type Filter = (value: unknown, args?: unknown[]) => unknown;
type Parse = (token: { value?: string; fn?: string }, stack: unknown[], context: Context, next: unknown) => unknown;

type Package = { factory(): Package; extend(use: (insides: Twig) => void): void };

interface Twig {
  cache: boolean;
  filters: Record<string, Filter>;
  functions: Record<string, (...args: unknown[]) => unknown>;
  tests: object;
  filter(name: string, value: unknown, args?: unknown[]): unknown;
  Markup(html: unknown): unknown;
  expression: { handler: Record<string, { parse: Parse }>; type: Record<'variable' | '_function', string> };
  Template: new (options: object) => { render(context: Context): unknown };
  Templates: { registerLoader(name: string, load: (file: string, options: object) => unknown): void };
}

/** These give HTML, and a template need not say `raw`. */
const GIVES_HTML = new Set(['brick', 'contentFor', 'contentOf', 'assets']);

/** What is escaped stays so through these, as in `{% apply spaceless %}`. */
const KEEPS_HTML = new Set(['trim', 'spaceless', 'striptags', 'lower', 'upper', 'capitalize', 'title']);

/** The filters that can take a marker, since they don't look at its text. */
const PASS_HTML_ON = /^(?:raw|e|escape|default|trim|spaceless)$/;

/** Twig is called directly, since consolidate has no way to turn its escaping on. */
export function twigEngine(setup: EngineSetup): Compiler {
  const { helpers, views, debug, text } = setup;
  const twig = ownInstance(loadPeer<Package>('twig', 'A Twig view', views));
  twig.cache = !debug;
  twig.Templates.registerLoader('fs', (path, given) => new twig.Template({ ...given, path, data: readTextFile(path) }));

  /** An empty one stays falsy. */
  const asHtml = (html: unknown): unknown => html && twig.Markup(html);

  for (const [name, make] of functionsOf(setup)) {
    const isHelper = Object.hasOwn(helpers, name);
    if (isHelper && name in twig.functions) continue;
    twig.functions[name] = (...args) => {
      const result = make(rendering().host)(...(args.map(asData) as never[]));
      return GIVES_HTML.has(name) && !isHelper ? asHtml(result) : result;
    };
  }

  const { filter } = twig;
  twig.filter = function (name, value, args) {
    if (name in twig.filters) {
      if (holdsMarker(value) && !PASS_HTML_ON.test(name)) refuseToRead(`The filter "${name}"`);
      const result = filter.call(this, name, value, args);
      return KEEPS_HTML.has(name) && !args && isHtml(value) ? asHtml(String(result ?? '')) : result;
    }
    const own = Object.hasOwn(helpers, name) ? watched(name, helpers[name]!) : localFilter(name);
    return own(...([value, ...(args || [])].map(asData) as never[]));
  };

  const { handler, type } = twig.expression;
  for (const lookup of [handler[type.variable]!, handler[type._function]!]) {
    const { parse } = lookup;
    lookup.parse = function (token, stack, context, next) {
      const name = (token.fn ?? token.value)!;
      const { host, context: given } = rendering();
      // Twig works on copies of the context, where nothing sees what is looked up.
      const watch = watchOf(given);
      if (watch && context[name] === watch.fields[name] && !(token.fn && name in twig.functions)) watch.note(name);
      const local = name in context ? undefined : host.local(name);
      return parse.call(this, token, stack, local === undefined ? context : { ...context, [name]: local }, next);
    };
  }

  const { escape } = twig.filters;
  if (text)
    twig.filters.escape = (value, args) => (args?.[0] === 'text' ? text.escape(String(value)) : escape!(value, args));

  return (source, file) => {
    let template: InstanceType<Twig['Template']>;
    try {
      const options = { autoescape: text ? 'text' : true, rethrow: true };
      template = new twig.Template({ data: source, path: file, base: views, options });
    } catch (error) {
      throw mistake(toError(error).message, { file });
    }
    return {
      ...readTags(source, file, setup, 'twig').outline,
      render(context, host) {
        const locals = Object.assign({}, unwatched(context), host.markup && markedAs(twig.Markup, host.markup));
        return during({ file, context, host }, () => String(template.render(locals)));
      },
    };
  };
}

/** Twig keeps parsed files with their options, so the app's own would be unescaped. What the app has added still holds. */
function ownInstance(shared: Package): Twig {
  let own!: Twig;
  shared.factory().extend((insides) => (own = insides));
  shared.extend((theirs) => {
    for (const kind of ['filters', 'functions', 'tests'] as const) Object.setPrototypeOf(own[kind], theirs[kind]);
  });
  return own;
}

/** Twig boxes its safe strings, and keeps the order of a literal's fields in one of them. */
function asData(value: unknown): unknown {
  if (value instanceof String) return String(value);
  if (Array.isArray(value)) return value.some(isTwigs) ? value.map(asData) : value;
  if (!isTwigs(value)) return value;
  const { _keys: keys } = value as { _keys: string[] };
  return Object.fromEntries(keys.map((key) => [key, asData((value as Context)[key])]));
}

const isTwigs = (value: unknown): boolean => value instanceof String || (isPlainData(value) && '_keys' in value);

const isHtml = (value: unknown): boolean =>
  value instanceof String && 'twigMarkup' in value && (value.twigMarkup === true || value.twigMarkup === 'html');
