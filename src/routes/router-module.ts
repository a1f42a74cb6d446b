import { faultsIn, isSchema, settingsOf } from '../base/check.js';
import { type Context, isRecord } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import { MODULE_CHECKS } from './checks.js';
import type { Route, RouteOptions, Url } from './route.js';

export interface RouterModule {
  file: string;
  settings: RouteOptions & { url?: Url; routes?: Record<string, string | Route['handler']> };
  /** As it is exported, unchecked. */
  actions: unknown;
  /** An export that is a function, bound to the object that it belongs to. */
  handler(name: string): Route['handler'];
  /** The same unbound, which still has its source. */
  unbound(name: string): Function | undefined;
  handlerNames(): string[];
  /** Binds a function that stands in `routes` to the object that holds the map. */
  bind(handler: NonNullable<Route['handler']>): Route['handler'];
}

/** Reads a router module's exports, which may also be those of a default-exported object, class or instance. */
export function readRouterModule(exports: Context, file: string, dependencies: unknown): RouterModule {
  const main: unknown = exports.default ?? exports;
  if (typeof main === 'function' && ('stack' in main || (!isClass(main) && Object.keys(main).length === 0))) {
    const what = 'stack' in main ? 'an Express router' : 'a function';
    const advice = `Export "url", and handlers by name: export function get(req, res) { … }. Or list them in "routes".`;
    throw new BrickpipeError('BAD_ROUTE', `The default export can't be ${what}. ${advice}`, { file });
  }
  const owners = ownersIn(main, exports, dependencies);
  const ownerOf = (name: string): Context | undefined =>
    owners.find((owner) => owner[name] !== undefined && !isBuiltIn(owner, name));
  const members = Object.fromEntries(Object.keys(MODULE_CHECKS).map((name) => [name, ownerOf(name)?.[name]]));
  // `options`, `events` and `connection` are everyday names for other things, such as a controller's fields.
  for (const name of ['options', 'events', 'connection', 'ws', 'head']) {
    if (typeof members[name] !== 'function') delete members[name];
  }
  for (const name of ['rawBody', 'numericKeys', 'cdn']) if (typeof members[name] !== 'boolean') delete members[name];

  const settings = settingsOf(members, MODULE_CHECKS);
  const faults = faultsIn(settings, MODULE_CHECKS);
  // Other exports are the module's own business, but ignoring this one would leave its routes unguarded.
  if (ownerOf('middlewares') && !settings.middleware)
    faults.push('"middlewares" is not an option. Name it "middleware".');
  if (faults.length > 0) throw new BrickpipeError('BAD_ROUTE', faults.join(' '), { file });

  const handler: RouterModule['handler'] = (name) => {
    const owner = ownerOf(name);
    const member = owner?.[name];
    return typeof member === 'function' ? (member.bind(owner) as Route['handler']) : undefined;
  };
  return {
    file,
    settings,
    actions: ownerOf('actions')?.actions,
    handler,
    unbound: (name) => ownerOf(name)?.[name] as Function | undefined,
    handlerNames: () => [...new Set(owners.flatMap(memberNames))].filter(handler),
    bind: (inline) => inline.bind(ownerOf('routes')),
  };
}

/** Inherited ones too, for a controller that extends another. */
function memberNames(owner: object | null): string[] {
  if (owner === null || owner === Object.prototype || owner === Function.prototype) return [];
  return [...Object.getOwnPropertyNames(owner), ...memberNames(Object.getPrototypeOf(owner))];
}

function ownersIn(main: unknown, exports: Context, dependencies: unknown): Context[] {
  const owners = typeof main === 'function' && isClass(main) ? [construct(main, dependencies), main] : [main];
  return [...new Set([...owners, exports])].filter((owner) => Object(owner) === owner) as Context[];
}

function construct(Class: new (...args: unknown[]) => Context, dependencies: unknown): Context {
  if (dependencies !== undefined) return new Class(dependencies);
  try {
    return new Class();
  } catch (error) {
    if (Class.length > 0 && error instanceof TypeError) {
      error.message += ` Its constructor takes an argument: set the site's "dependencies".`;
    }
    throw error;
  }
}

function isClass(value: Function): value is new (...args: unknown[]) => Context {
  return value.prototype !== undefined && (/^class\b/.test(String(value)) || Object.keys(value.prototype).length > 0);
}

/** Nobody means `constructor` or `toString` as a handler, or a class's name as its route's. */
function isBuiltIn(owner: Context, name: string): boolean {
  if (typeof owner === 'function' && name in Function.prototype) return !Object.keys(owner).includes(name);
  return name in Object.prototype;
}

/** The setting that applies to one handler: its own, else that of `'*'`. */
export function settingFor<Setting>(
  setting: Setting | Record<string, Setting> | undefined,
  handler: string,
): Setting | undefined {
  if (!isPerHandler(setting)) return setting as Setting | undefined;
  return (Object.hasOwn(setting, handler) ? setting[handler] : setting['*']) as Setting | undefined;
}

export function isPerHandler(setting: unknown): setting is Context {
  return isRecord(setting) && !isSchema(setting);
}
