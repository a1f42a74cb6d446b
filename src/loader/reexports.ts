// Node links a re-export to its source only if that is an ES module with the name. Any other is a copy, made once,
// and these functions find the way back to the original.
import type { Request } from './compile/types.js';
import type { Getters } from './interop.js';
import type { Target, UserModule } from './user-module.js';

function reexportsOf({ compiled, targets }: UserModule): (Request & { target: Target; index: number })[] {
  return compiled.requests.flatMap((request, index) =>
    request.star || request.reexports.length > 0 ? { ...request, target: targets[index]!, index } : [],
  );
}

function declares({ compiled }: UserModule, name: string): boolean {
  const { exports, requests } = compiled;
  return exports.includes(name) || requests.some(({ reexports }) => reexports.some(({ alias }) => alias === name));
}

/** Whether Node is sure to find this name among the module's exports. */
export function provides(module: UserModule, name: string, seen = new Set<UserModule>()): boolean {
  if (declares(module, name)) return true;
  if (name === 'default' || seen.has(module)) return false;
  seen.add(module);
  return reexportsOf(module).some(
    ({ star, target }) => star && target.kind === 'module' && provides(target.module, name, seen),
  );
}

/** Whether any of its exports comes from outside the site's ES modules. */
export function borrows(module: UserModule, seen = new Set<UserModule>()): boolean {
  if (seen.has(module)) return false;
  seen.add(module);
  return reexportsOf(module).some(({ target }) => target.kind !== 'module' || borrows(target.module, seen));
}

/** Those exports, each read from where it lives. */
export function borrowedBy(module: UserModule, found = new Map<UserModule, Getters>()): Getters {
  if (found.has(module)) return found.get(module)!;
  const getters: Getters = new Map();
  found.set(module, getters);
  for (const { star, reexports, target, index } of reexportsOf(module)) {
    const offered = target.kind === 'module' ? borrowedBy(target.module, found) : gettersOf(module.views[index]);
    for (const [name, get] of star ? offered : []) {
      if (name !== 'default' && !declares(module, name)) getters.set(name, get);
    }
    for (const { name, alias } of reexports) {
      if (name !== undefined && offered.has(name)) getters.set(alias, offered.get(name)!);
    }
  }
  return getters;
}

function gettersOf(view: Record<string, unknown> = {}): Getters {
  const names = Reflect.ownKeys(view).filter((name) => typeof name === 'string');
  return new Map(names.map((name) => [name, () => view[name]]));
}
