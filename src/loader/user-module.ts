import { pathToFileURL } from 'node:url';
import type { Context } from '../base/context.js';
import { type Scope, scopeOf } from './commonjs.js';
import type { Compiled } from './compile/types.js';
import { commonJsView, hasReady, moduleView, type Unwrap } from './interop.js';
import { type CommonJsModule, importFrom, requireCache, requireFrom } from './node.js';
import type { Project, Resolved } from './project.js';
import { borrowedBy } from './reexports.js';
import type { Condition } from './resolver.js';

/** What an import leads to. */
export type Target =
  | { kind: 'module'; module: UserModule }
  /** The site's CommonJS, or any JSON. */
  | ({ kind: 'required' } & Resolved)
  /** What is left to Node: a package, a built-in module, or something that it will report as `missing`. */
  | { kind: 'foreign'; file?: string; missing?: boolean };

/** What a module asks of the graph that it is in. */
export interface Graph {
  readonly modules: ReadonlyMap<string, UserModule>;
  targetOf(resolved: Resolved | undefined, project: Project): Target;
  import(module: UserModule): Promise<object>;
  require(file: string, project: Project, parent?: CommonJsModule): unknown;
  namespaceOf(module: UserModule): object;
  mapStacks(name: string, module: UserModule): void;
}

/** One of the site's modules. The header of its compiled code calls `start`, `view`, `import` and so on. */
export class UserModule {
  readonly file: string;
  readonly url: string;
  readonly compiled: Compiled;
  readonly project: Project;
  readonly graph: Graph;
  /** What each of its requests leads to, and what it sees of each. */
  targets: Target[] = [];
  readonly views: Context[] = [];
  /** An ES module's namespace, once an importer has seen it. */
  namespace: object | undefined;
  loading: Promise<object> | undefined;
  started = false;
  /** An `import()` in a handler runs for each request. */
  readonly #imported = new Map<string, Context>();
  #required: Context | undefined;
  #scope: Scope | undefined;

  constructor(file: string, project: Project, graph: Graph) {
    this.file = file;
    this.url = pathToFileURL(file).href;
    this.compiled = project.compile(file);
    this.project = project;
    this.graph = graph;
  }

  /** It runs as an ES module, for an `import` or a top-level `await`, but exports as CommonJS does. */
  get assignsExports(): boolean {
    const { exports, requests, uses } = this.compiled;
    const exportsNothing = exports.length === 0 && !requests.some(({ star, reexports }) => star || reexports[0]);
    return exportsNothing && (uses.includes('module') || uses.includes('exports'));
  }

  get scope(): Scope {
    return (this.#scope ??= scopeOf(this));
  }

  resolve(specifier: string, condition: Condition): Resolved | undefined {
    return this.project.resolve(specifier, this.file, condition);
  }

  /** Node runs this code, and not a host's own build of the file. */
  start(): void {
    this.started = true;
    this.graph.mapStacks(this.url, this);
  }

  /** Stands in for `import()`. */
  async import(specifier: unknown, options?: unknown): Promise<Context> {
    const name = String(specifier);
    const known = this.#imported.get(name);
    if (known) return known;
    // As with Node's, the module runs only after its importer has.
    await Promise.resolve();
    const target = this.graph.targetOf(this.resolve(name, 'import'), this.project);
    let namespace: object | undefined;
    if (target.kind === 'module') namespace = await this.graph.import(target.module);
    if (target.kind === 'foreign')
      namespace = await importFrom(this.file)(target.file ? pathToFileURL(target.file).href : name, options);
    const view = this.#viewOf(target, namespace, []);
    // A specifier with a query is made to be used once.
    if (!name.includes('?')) this.#imported.set(name, view);
    return view;
  }

  /** What this module reads one request's imports from. */
  view(index: number, namespace?: object): Context {
    const names = this.compiled.requests[index]!.imports.flatMap(({ name }) => name ?? []);
    return (this.views[index] ??= this.#viewOf(this.targets[index]!, namespace, names));
  }

  /** This ES module, for an importer that wants these names: its namespace itself, wherever that will do. */
  asImported(namespace: object, names: string[] = []): Context {
    this.namespace = namespace;
    if (this.assignsExports) return commonJsView(() => this.scope.module.exports, 'always');
    const borrowed = borrowedBy(this);
    if (borrowed.size === 0 && hasReady(namespace, names)) return namespace as Context;
    return moduleView(() => namespace, borrowed);
  }

  /** This ES module as `require` gives it, with the mark by which compiled code finds its default export. */
  asRequired(): unknown {
    this.graph.namespaceOf(this);
    if (this.assignsExports) return this.scope.module.exports;
    if (this.#required) return this.#required;
    const view = moduleView(
      () => this.graph.namespaceOf(this),
      borrowedBy(this).set('__esModule', () => true),
    );
    // In the middle of a cycle, it has yet to borrow some of its exports.
    if (this.namespace) this.#required = view;
    return view;
  }

  #viewOf(target: Target, namespace: object | undefined, names: string[]): Context {
    if (target.kind === 'module') {
      const { module } = target;
      return namespace ? module.asImported(namespace, names) : moduleView(() => this.graph.namespaceOf(module));
    }
    // Between files that Node could run as they are, `default` means what Node says.
    const unwrap = (usual: Unwrap): Unwrap => (this.project.isNative(this.file, 'module') ? 'never' : usual);
    if (target.kind === 'required') {
      const { file, own } = target;
      const exports = own ? this.graph.require(file, this.project) : requireFrom(this.file)(file);
      const entry = requireCache[file] ?? { exports };
      return commonJsView(() => entry.exports, this.project.isNative(file, 'commonjs') ? unwrap('always') : 'always');
    }
    const exports = (namespace ?? {}) as Context;
    const entry = target.file === undefined ? undefined : requireCache[target.file];
    const isCommonJs = entry && hasReady(exports, ['default']) && entry.exports === exports.default;
    if (isCommonJs) return commonJsView(() => entry.exports, unwrap('functions'));
    return hasReady(exports, names) ? exports : moduleView(() => exports);
  }
}
