import { isBuiltin } from 'node:module';
import { pathToFileURL } from 'node:url';
import { isModuleNamespaceObject } from 'node:util/types';
import { commonJsModule } from './commonjs.js';
import { GRAPH_KEY, sourceOf } from './header.js';
import { Hooks } from './hooks.js';
import {
  type CommonJsModule,
  importFrom,
  newModule,
  realGlobal,
  requireCache,
  requireFrom,
  runAtOnce,
} from './node.js';
import type { Project, Resolved } from './project.js';
import { StackMapper } from './stacks.js';
import { type Graph, type Target, UserModule } from './user-module.js';

const codeOf = (error: unknown): unknown => (error as NodeJS.ErrnoException | undefined)?.code;

/** There is one for the process, as there is one of each of Node's caches of modules. */
export function moduleGraph(): ModuleGraph {
  if (!(GRAPH_KEY in realGlobal)) Object.defineProperty(realGlobal, GRAPH_KEY, { value: new ModuleGraph() });
  return Reflect.get(realGlobal, GRAPH_KEY);
}

/**
 * Compiles the site's modules, and has Node run them under their own URLs and paths. So each has one instance, in
 * Node's caches, and one that the host has loaded already is used as it is.
 */
export class ModuleGraph implements Graph {
  readonly modules = new Map<string, UserModule>();
  readonly hooks = new Hooks();
  readonly #stacks = new StackMapper();
  readonly #import = importFrom(import.meta.filename);
  /** The ES modules whose imports are being run ahead of them, or that a `require` is in the middle of. */
  readonly #underway = new Set<UserModule>();

  /** Compiles a module, and an ES module's imports with it. If any of them is at fault, none is kept. */
  targetOf(resolved: Resolved | undefined, project: Project): Target {
    const found = new Map<string, UserModule>();
    const target = this.#link(resolved, project, found);
    for (const [file, module] of found) this.modules.set(file, module);
    for (const module of found.values()) if (module.compiled.format === 'module') this.#publish(module);
    return target;
  }

  async import(module: UserModule): Promise<object> {
    await this.load(module);
    return (module.namespace = await this.#import(module.url));
  }

  /** Like `import`, for a caller that only reads the exports. */
  load(module: UserModule): Promise<object> {
    return (module.loading ??= this.#load(module));
  }

  require(file: string, project: Project, parent?: CommonJsModule): unknown {
    const target = this.targetOf({ file, own: true }, project);
    if (target.kind === 'module') return target.module.asRequired();
    const cached = requireCache[file];
    if (!cached) return this.#runScript(this.modules.get(file)!, parent);
    // Node lists a module that the host is about to import, before it has run.
    return cached.loaded ? cached.exports : requireFrom(file)(file);
  }

  /** Runs an ES module at once, unless it has run. In the middle of a cycle, there is nothing to give yet. */
  namespaceOf(module: UserModule): object {
    try {
      return module.namespace ?? (this.#underway.has(module) ? {} : this.#requireModule(module));
    } catch (error) {
      if (codeOf(error) === 'ERR_REQUIRE_CYCLE_MODULE') return {};
      throw error;
    }
  }

  mapStacks(name: string, { file, compiled }: UserModule): void {
    this.#stacks.add(name, file, compiled.map);
  }

  #link(resolved: Resolved | undefined, project: Project, found: Map<string, UserModule>): Target {
    if (!resolved) return { kind: 'foreign' };
    const { file, own } = resolved;
    const required = { kind: 'required', file, own } as const;
    if (!own) return /\.(json|node)$/i.test(file) ? required : { kind: 'foreign', file };

    const known = found.get(file) ?? this.modules.get(file);
    if (known?.compiled.format === 'module') return { kind: 'module', module: known };
    // This may be an ES module too, of which a host such as tsx has made CommonJS.
    if (requireCache[file] && !isModuleNamespaceObject(requireCache[file].exports)) return required;

    const module = found.get(file) ?? new UserModule(file, project, this);
    found.set(file, module);
    if (module.compiled.format === 'commonjs') return required;
    module.targets = module.compiled.requests.map(({ specifier }) => {
      const next = module.resolve(specifier, 'import');
      if (next) return this.#link(next, project, found);
      return { kind: 'foreign', missing: !isBuiltin(specifier) && !/^\w+:|\?/.test(specifier) };
    });
    return { kind: 'module', module };
  }

  #publish(module: UserModule): void {
    this.hooks.provide(module.url, sourceOf(module));
    // A host that requires the file later gets this instance, and doesn't compile one of its own.
    requireCache[module.file] ??= Object.defineProperties(newModule(module.file), {
      loaded: { value: true },
      paths: { value: [] },
      exports: { get: () => module.asRequired(), enumerable: false },
    });
  }

  /** Where the hooks are slow, a module is run as `require` would run it, after each of its imports in turn. */
  async #load(module: UserModule): Promise<object> {
    let needsHooks = !this.hooks.areWorthSkipping || isInCycle(module);
    if (!needsHooks) {
      await this.#loadImportsOf(module);
      const hadStarted = module.started;
      try {
        return runAtOnce(module.file, this.hooks.sources.get(module.url)!);
      } catch (error) {
        if (module.started && !hadStarted) throw error;
        // One with a top-level `await` is in Node's cache by now, and an import runs it.
        needsHooks = codeOf(error) !== 'ERR_REQUIRE_ASYNC_MODULE';
      }
    }
    if (needsHooks) this.hooks.register();
    return this.#import(module.url);
  }

  async #loadImportsOf(importer: UserModule): Promise<void> {
    this.#underway.add(importer);
    try {
      for (const [index, target] of importer.targets.entries()) {
        if (target.kind === 'module') await this.load(target.module);
        else if (target.kind === 'required') importer.view(index);
        else if (target.file) await this.#import(pathToFileURL(target.file).href);
      }
    } finally {
      this.#underway.delete(importer);
    }
  }

  #requireModule(module: UserModule): object {
    this.#underway.add(module);
    try {
      if (this.hooks.reachRequire) this.hooks.register();
      const postponed = this.hooks.reachRequire || module.started ? [] : this.#requireImportsOf(module);
      return (module.namespace = runAtOnce(module.file, sourceOf(module, postponed)));
    } finally {
      this.#underway.delete(module);
    }
  }

  /** Where `require` passes the hooks by, imports must be in Node's cache first. Returns those that close a cycle. */
  #requireImportsOf(importer: UserModule): Target[] {
    return importer.targets.filter((target, index) => {
      if (target.kind === 'required') importer.view(index);
      else if (target.kind === 'foreign') void (target.file && requireFrom(importer.file)(target.file));
      else if (this.#underway.has(target.module)) return true;
      else this.namespaceOf(target.module);
      return false;
    });
  }

  #runScript(module: UserModule, parent: CommonJsModule | undefined): unknown {
    const { file, compiled, project } = module;
    const entry = (requireCache[file] = commonJsModule(module, parent));
    try {
      if (compiled.map === undefined && project.isNative(file, 'commonjs')) entry.load(file);
      else {
        this.mapStacks(file, module);
        entry._compile(sourceOf(module), file, 'commonjs');
        entry.loaded = true;
      }
      return entry.exports;
    } catch (error) {
      delete requireCache[file];
      throw error;
    }
  }
}

/** Whether its imports lead back to it. One that is loading already has been through this. */
function isInCycle(module: UserModule): boolean {
  const reached = new Set([module]);
  for (const { targets } of reached) {
    for (const target of targets) {
      if (target.kind !== 'module') continue;
      if (target.module === module) return true;
      if (!target.module.loading) reached.add(target.module);
    }
  }
  return false;
}
