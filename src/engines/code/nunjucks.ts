import path from 'node:path';
import { type Context, isPlainData } from '../../util/context.js';
import { attempt, toError } from '../../util/errors.js';
import { loadPeer, readTextFile } from '../../util/files.js';
import { unwatched, watchOf } from '../../util/watch.js';
import { blind, readable, readsText, watched } from '../html/markers.js';
import { type Compiler, type EngineSetup, filterMistakes, localFilter, mistake, Outline, throwAll } from '../engine.js';
import { MARKUP_KINDS } from '../jsx/nodes.js';
import { during, rendering } from '../rendering.js';
import { asValue, functionsOf, type NamedCall } from './page-functions.js';
import { addScript, type Script } from './script.js';

interface Nunjucks {
  Environment: new (loader: Loader, options: object) => { filters: Filters; getFilter(name: string): Filter };
  FileSystemLoader: new (folders: string[], options: object) => Loader;
  Template: new (source: Source, of: unknown, file: string, eager: true) => { render(locals: Context): string };
  parser: { parse: (source: string) => Node };
  compiler: { compile(source: string, filters: [], extensions: [], file: string): string };
  runtime: Runtime;
}

interface Runtime {
  callWrap(callee: unknown, name: string, scope: unknown, args: unknown[]): unknown;
  contextOrFrameLookup(scope: { ctx: Context }, frame: { lookup(name: string): unknown }, name: string): unknown;
  memberLookup(owner: unknown, key: unknown): unknown;
  suppressValue(value: unknown, escapes: boolean): unknown;
  SafeString: new (html: string) => object;
}

/** Which of these fields a node of the syntax tree has depends on its `typename`. */
interface Node extends Partial<Record<'name' | 'key' | 'args' | 'names' | 'template', Node>> {
  typename: string;
  lineno: number;
  value?: unknown;
  children?: Node[];
}

type Loader = { getSource(name: string): { src: Source | string; path: string } | null };
type Names = Pick<Script, 'values' | 'handedOn'>;
type Filter = (...args: never[]) => unknown;
type Filters = Record<string, Filter>;
type Root = (environment: unknown, scope: unknown, frame: unknown, runtime: unknown, callback: unknown) => void;
type Source = { type: 'code'; obj: { root: Root } };

/** Among the locals of a view and its partials, but not of its imports: a function to tell of each name that is read. */
const NOTE = 'brickpipe$note';

/** What leads from data to classes, and from there to `Function`. */
const INTERNALS = /^(?:constructor|__proto__|__(?:define|lookup)[GS]etter__)$/;

/** The filters that can take a marker, since they don't look at its text. */
const PASS_HTML_ON = /^(?:safe|e|escape|forceescape|d|default|string|trim|indent)$/;

/** Nunjucks is called directly: consolidate would compile each template again for each rendering. */
export function nunjucksEngine(setup: EngineSetup): Compiler {
  const nunjucks = loadPeer<Nunjucks>('nunjucks', 'A Nunjucks view', setup.views);
  const { helpers, views, debug, text } = setup;
  const functions = functionsOf(setup);

  const asHelper = (name: string, fields: Context): unknown =>
    Object.hasOwn(helpers, name) && !(name in fields) ? functions.get(name)!(rendering().host) : undefined;

  const plain = nunjucks.runtime;
  if (!MARKUP_KINDS.some(([, , Class]) => Class === plain.SafeString))
    MARKUP_KINDS.push(['nunjucks', (value) => value instanceof plain.SafeString, plain.SafeString]);
  const runtime: Runtime = {
    ...plain,
    /** A macro keeps its name, and a field never stands in a function's way. */
    callWrap(callee, name, scope, args) {
      const { context, host } = rendering();
      const make = functions.get(name);
      const isMacro = make && typeof callee === 'function' && callee !== unwatched(context)[name];
      const isOurs = make && (!isMacro || callee === host.local(name));
      return plain.callWrap(isOurs ? make(host) : callee, name, scope, isOurs ? plainArguments(args) : args);
    },
    contextOrFrameLookup(scope, frame, name) {
      const value = plain.contextOrFrameLookup(scope, frame, name);
      const note = scope.ctx[NOTE] as ((name: string, value: unknown) => void) | undefined;
      if (frame.lookup(name) === undefined) note?.(name, value);
      if (value === undefined) return (note ? undefined : rendering().host.local(name)) ?? asHelper(name, scope.ctx);
      if (name === 'loop') return asItIsNow(value);
      return name in Object.prototype && value === ({} as Context)[name] ? undefined : value;
    },
    memberLookup(owner, key) {
      if (readsText(key)) readable(owner, key as string);
      const isInternal = typeof key !== 'number' && INTERNALS.test(String(key));
      return isInternal && !Object.keys(owner ?? {}).includes(String(key)) ? undefined : plain.memberLookup(owner, key);
    },
    ...(text && {
      suppressValue: (value) => (value instanceof plain.SafeString ? value : text.escape(String(value ?? ''))),
    }),
  };

  function precompile(source: string, file: string): Source {
    try {
      const parts = new Function(nunjucks.compiler.compile(source, [], [], file))() as { root: Root };
      const root: Root = (environment, scope, frame, _runtime, callback) =>
        parts.root(environment, scope, frame, runtime, callback);
      return { type: 'code', obj: { ...parts, root } };
    } catch (cause) {
      const { message, lineno }: Error & { lineno?: number } = toError(cause);
      throw mistake(message, { file, line: lineno }, cause);
    }
  }

  const loader = new nunjucks.FileSystemLoader([views, path.dirname(views)], { noCache: debug });
  const find = loader.getSource.bind(loader);
  loader.getSource = (name) => {
    const found = find(name);
    return found && { ...found, src: precompile(readTextFile(found.path), found.path) };
  };
  // With `dev`, an error keeps its cause.
  const environment = new nunjucks.Environment(loader, { autoescape: true, dev: true });
  const filters = Object.create(null) as Filters;
  for (const [name, helper] of Object.entries(helpers)) filters[name] = watched(name, helper);
  for (const [name, own] of Object.entries(withGetterPaths(environment.filters)))
    filters[name] = PASS_HTML_ON.test(name) ? own : blind(name, own);
  environment.getFilter = (name) => filters[name] ?? localFilter(name);

  /** Adds a file and its partials to the outline, and their names to those that a view reads or hands on. */
  function describe(source: string, file: string, outline: Outline, names: Names): void {
    // A partial that is missing or broken fails only when it is reached.
    const nodes = nodesIn(attempt(() => nunjucks.parser.parse(source)));
    const macros = namesOf(nodes.flatMap((node) => (node.typename === 'Macro' ? node.name! : nodesIn(node.names))));
    const calls = nodes.flatMap((node) => callOf(node, file)).filter(({ name }) => !macros.includes(name));
    const used = nodes.flatMap(({ typename, name }) => (typename === 'Filter' ? name! : []));
    throwAll(
      used.flatMap(({ value, lineno }) => filterMistakes(`${value}`, filters, setup, { file, line: lineno + 1 })),
    );

    const labels = new Set(nodes.flatMap(({ name, key }) => [name, key]));
    const handed = nodes.flatMap(({ typename, name, args, value }) => {
      if (typename === 'Set') return (value as Node | null) ?? [];
      return typename === 'FunCall' && !macros.includes(name!.value as string) ? args!.children! : [];
    });
    for (const name of namesOf(nodes.filter((node) => !labels.has(node)))) names.values.add(name);
    for (const name of namesOf(handed)) names.handedOn.add(name);
    addScript(outline, { ...names, calls, isOpen: nodes.length === 0 }, setup);
    for (const named of nodes.flatMap(({ template }) => (template ? [textOf(template)] : []))) {
      const partial = named && attempt(() => find(/^\.\.?\//.test(named) ? path.resolve(file, '..', named) : named));
      if (!partial) outline.addUnknownCode();
      else if (outline.addPartial(partial.path)) describe(partial.src as string, partial.path, outline, names);
    }
  }

  return (source, file) => {
    const template = new nunjucks.Template(precompile(source, file), environment, file, true);
    const outline = new Outline(file);
    const [values, handedOn] = [new Set<string>(), new Set<string>()];
    describe(source, file, outline, { values, handedOn });
    const asValues = [...functions].filter(([name]) => handedOn.has(name));
    return {
      ...outline,
      render(context, host) {
        const watch = watchOf(context);
        const locals = host.scope.flat();
        for (const [name, make] of asValues) if (!(name in locals)) locals[name] = asValue(make, host);
        // Nunjucks works on a copy of the locals, where nothing sees what is looked up.
        locals[NOTE] = (name: string, value: unknown) =>
          watch && value === locals[name] && (!functions.has(name) || values.has(name)) && watch.note(name);
        return during({ file, context, host }, () => template.render(locals));
      },
    };
  };
}

/** A `loop` will have moved on by the time that a slow brick renders. */
const asItIsNow = (value: unknown): unknown => ('revindex0' in Object(value) ? { ...(value as Context) } : value);

/** The mark on keyword arguments is no field. A host app's own Nunjucks hands over its `loop` as it is. */
export function plainArguments(args: unknown[]): unknown[] {
  for (const given of args.filter(isPlainData) as Context[]) {
    if (given.__keywords === true) Object.defineProperty(given, '__keywords', { enumerable: false });
    for (const name in given) if ('revindex0' in Object(given[name])) given[name] = asItIsNow(given[name]);
  }
  return args;
}

function nodesIn(value: unknown): Node[] {
  if (Array.isArray(value)) return value.flatMap(nodesIn);
  return typeof (value as Node)?.typename === 'string' ? [value as Node, ...nodesIn(Object.values(value!))] : [];
}

const namesOf = (nodes: Node[]): string[] =>
  nodes.flatMap((node) => (node.typename === 'Symbol' ? String(node.value) : []));

const textOf = (node: Node | undefined): string | undefined =>
  node?.typename === 'Literal' && typeof node.value === 'string' ? node.value : undefined;

function callOf({ typename, name: callee, args: given }: Node, file: string): NamedCall[] {
  if (typename !== 'FunCall') return [];
  const [first, second, markup] = given!.children!;
  const args = second?.children?.flatMap(({ key }) => (key ? String(key.value) : [])) ?? [];
  const moreArgs = second !== undefined && !['Dict', 'KeywordArgs', 'Literal'].includes(second.typename);
  const call = { spelled: textOf(first), args, moreArgs, wraps: markup !== undefined, file, line: callee!.lineno + 1 };
  return namesOf([callee!]).map((name) => ({ name, ...call }));
}

/** Nunjucks' `sort` and `groupby` see only an item's own fields, so they would leave models as they are. */
function withGetterPaths(filters: Filters): Filters {
  const { sort, groupby } = filters as Record<string, (this: unknown, ...args: unknown[]) => unknown>;
  const at = (item: unknown, path: string): unknown =>
    path.split('.').reduce((owner, key) => (INTERNALS.test(key) ? undefined : (owner as Context)?.[key]), item);
  return {
    ...filters,
    groupby(items: unknown, path: unknown) {
      return groupby!.call(this, items, typeof path === 'string' ? (item: unknown) => at(item, path) : path);
    },
    sort(items: unknown, ...args: unknown[]) {
      const named = (args.at(-1) as Context)?.__keywords ? (args.pop() as Context) : {};
      const [reverse = named.reverse, isCaseSensitive = named.case_sensitive, path = named.attribute] = args;
      if (typeof path !== 'string' || !Array.isArray(items))
        return sort!.call(this, items, reverse, isCaseSensitive, path);
      const keyed = items.map((item: unknown) => ({ item, key: at(item, path) }));
      return (sort!.call(this, keyed, reverse, isCaseSensitive, 'key') as typeof keyed).map(({ item }) => item);
    },
  };
}
