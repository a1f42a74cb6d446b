import { type Check, type Checks, either, exactly, faultsIn, guarding, is, isSchema } from '../../util/check.js';
import { listOf, mapOf, matching, oneOrMore, shape, suggest } from '../../util/check.js';
import { GUARD } from '../../handlers/auth.js';
import { type Context, isPlainData, isRecord, pick } from '../../util/context.js';
import { BrickpipeError } from '../../util/errors.js';
import { bindHandler } from '../../handlers/handler.js';
import type { PerHandler, Route, RouteOptions, Url } from './route.js';

const perHandler = (check: Check): Check => [`${check[0]}, or one for each handler`, either(check, mapOf(check))[1]];
const textOrRegExp: Check = ['a string or RegExp', either(is.text, is.regExp)[1]];
const port: Check = ['a port number', (value) => Number.isInteger(value) && Number(value) > 0 && Number(value) < 65536];
const prefix = matching('a path that starts with "/"', /^([{(]*\/|$)/);

export const MIDDLEWARE_LIST = listOf(['a function or a name', either(is.function, is.text)[1]]);

const SCHEMA: Check = ['a Standard Schema', isSchema];
const INPUT = either(SCHEMA, exactly(true));
export const JSON_FILTER: Check = either(is.boolean, is.function, SCHEMA);

const isPart = ([key, name]: [string, unknown]): boolean =>
  /^(?!__proto__$)[\p{L}\d_-]+$/u.test(key) && is.text[1](Array.isArray(name) && name.length === 1 ? name[0] : name);

const include: Check = [
  `an object such as { reviews: 'reviews', related: ['card'] }, whose keys have only letters, digits, "-" and "_"`,
  (value) => isRecord(value) && Object.entries(value).every(isPart),
];

/** Any other key of `openapi` is a handler's name. */
export const OPERATION_FIELD =
  /^(summary|description|tags|operationId|deprecated|externalDocs|parameters|requestBody|responses|callbacks|security|servers|x-.+)$/;

const OPTION_CHECKS: Checks = {
  name: perHandler(is.text),
  rules: guarding(mapOf(is.regExp)),
  host: guarding(oneOrMore(textOrRegExp)),
  port: guarding(oneOrMore(port)),
  middleware: guarding(perHandler(either(is.function, MIDDLEWARE_LIST))),
  bodyLimit: is.size,
  uploads: either(is.boolean, shape({ fileSize: is.size, files: is.count })),
  rawBody: is.boolean,
  numericKeys: is.boolean,
  input: guarding(perHandler(INPUT)),
  auth: guarding(perHandler(is.boolean)),
  json: guarding(either(JSON_FILTER, shape({ data: guarding(JSON_FILTER), include }))),
  openapi: guarding(either(exactly(false), is.object)),
  cdn: is.boolean,
  catchAll: is.boolean,
  stream: is.boolean,
};

const HANDLERS = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options', 'events', 'connection', 'ws'];

export const HANDLER_METHODS: Record<string, string> = Object.fromEntries(
  HANDLERS.map((name) => [name, name === 'connection' ? 'SOCKET' : name.toUpperCase()]),
);

export const MODULE_CHECKS: Checks = {
  ...OPTION_CHECKS,
  ...Object.fromEntries(HANDLERS.map((name) => [name, is.function])),
  get: guarding(is.function),
  guard: GUARD,
  url: oneOrMore(textOrRegExp),
  routes: mapOf(either(is.text, is.function)),
  actions: is.object,
};

export const ENTRY_CHECKS: Checks = {
  ...OPTION_CHECKS,
  method: oneOrMore(is.text),
  url: oneOrMore(textOrRegExp),
  brick: is.text,
  handler: guarding(either(is.function, is.text)),
};

export const GROUP_CHECKS: Checks = { ...OPTION_CHECKS, prefix, routes: listOf(is.object) };

const ACTION_CHECKS: Checks = {
  ...(pick(MODULE_CHECKS, ['uploads', 'bodyLimit', 'url', 'openapi']) as Checks),
  run: is.function,
  input: guarding(INPUT),
  auth: guarding(is.boolean),
  refresh: either(exactly('page'), exactly('self')),
  method: matching('POST, PUT, PATCH or DELETE', /^(post|put|patch|delete)$/i),
  json: guarding(JSON_FILTER),
};

export const ACTION = either(is.function, shape(ACTION_CHECKS, ['run']));

/** A misspelt key would silently leave a handler unguarded. */
export function checkHandlerNames(options: RouteOptions, known: string[], place = ''): void {
  for (const option of ['name', 'middleware', 'input', 'auth', 'openapi'] as const) {
    const isOwn = (key: string): boolean => (option === 'openapi' ? OPERATION_FIELD.test(key) : key === '*');
    const keys = isPerHandler(options[option]) ? Object.keys(options[option]) : [];
    const unknown = keys.find((key) => !isOwn(key) && !known.includes(key));
    if (unknown === undefined) continue;
    const [more, fields] = option === 'openapi' ? [', nor a field of an operation', ['summary', 'tags']] : ['', []];
    const hint = suggest(unknown, new Set([...known, ...fields]));
    throw badRoute(`"${place}${option}" has the key "${unknown}", which is no handler's name${more}.${hint}`);
  }
}

export const badRoute = (message: string): BrickpipeError => new BrickpipeError('BAD_ROUTE', message);

export interface RouterModule {
  file: string;
  settings: RouteOptions & { url?: Url; routes?: Record<string, string | Route['handler']> };
  /** Still to be checked. */
  actions: Context | undefined;
  members: Context;
  /** It is a class or an instance, whose fields may have any name. */
  isController: boolean;
  /** An export that is a function, or a function that stands in `routes`, bound to the object that it belongs to. */
  handler(name: string | Function): Route['handler'];
  handlerNames: string[];
}

/** These also name other things, such as a controller's fields, so only a function is taken for a handler. */
const EVERYDAY_NAMES = ['options', 'events', 'connection', 'ws', 'head'];

export function readRouterModule(exports: Context, file: string, dependencies: unknown): RouterModule {
  const main: unknown = exports.default ?? exports;
  if (typeof main === 'function' && ('stack' in main || (!isClass(main) && Object.keys(main).length === 0))) {
    const what = 'stack' in main ? 'an Express router' : 'a function';
    const advice = `Export "url", and handlers by name: export function get(req, res) { … }. Or list them in "routes".`;
    throw badRoute(`The default export can't be ${what}. ${advice}`);
  }
  const instance = typeof main === 'function' && isClass(main) && construct(main, dependencies);
  const all = [exports, main, instance].filter((owner) => Object(owner) === owner) as Context[];
  /** For each name, the innermost of those that gives it a value. */
  const owners = new Map<string, Context>();
  for (const owner of all)
    for (const name of memberNames(owner)) if (owner[name] !== undefined || !owners.has(name)) owners.set(name, owner);
  const valuesOf = (list: string[]): Context => Object.fromEntries(list.map((one) => [one, owners.get(one)?.[one]]));
  const isSetting = (name: string): unknown => (EVERYDAY_NAMES.includes(name) ? handler(name) : owners.has(name));

  function handler(name: string | Function): Route['handler'] {
    const owner = owners.get(typeof name === 'string' ? name : 'routes');
    const member = typeof name === 'string' ? owner?.[name] : name;
    // An ArkType schema is a function too.
    return typeof member === 'function' && !isSchema(member) ? bindHandler(member as () => unknown, owner) : undefined;
  }

  const settings = valuesOf(Object.keys(MODULE_CHECKS).filter(isSetting));
  const faults = faultsIn(settings, MODULE_CHECKS);
  if ('default' in exports && exports.default === undefined)
    faults.push('The default export is undefined. Check the import that it comes from.');
  if (faults.length > 0) throw badRoute(faults.join(' '));

  const handlerNames = [...owners.keys()].filter(handler);
  const members = valuesOf([...all.flatMap((owner) => Object.keys(owner)), ...handlerNames]);
  const isController = all.some((owner) => owner !== exports && !isPlainData(owner));
  const actions = settings.actions as Context | undefined;
  return { file, settings, actions, members, isController, handler, handlerNames };
}

/** Inherited ones too. But nobody means `constructor` as a handler, or a class's own `name` as its route's. */
function memberNames(owner: object, holder: object | null = owner): string[] {
  if (holder === null || holder === Object.prototype || holder === Function.prototype) return [];
  const isBuiltIn = (name: string): boolean =>
    typeof owner === 'function' && name in Function.prototype ? !Object.keys(owner).includes(name) : name in {};
  const own = Object.getOwnPropertyNames(holder).filter((name) => !isBuiltIn(name));
  return [...own, ...memberNames(owner, Object.getPrototypeOf(holder))];
}

function construct(Class: new (...args: unknown[]) => Context, dependencies: unknown): Context {
  try {
    return dependencies === undefined ? new Class() : new Class(dependencies);
  } catch (error) {
    if (dependencies === undefined && Class.length > 0 && error instanceof TypeError)
      error.message += ` Its constructor takes an argument: set the site's "dependencies".`;
    throw error;
  }
}

function isClass(value: Function): value is new (...args: unknown[]) => Context {
  return value.prototype !== undefined && (/^class\b/.test(String(value)) || Object.keys(value.prototype).length > 0);
}

export function settingFor<Value>(setting: PerHandler<Value> | undefined, handler: string): Value | undefined {
  if (!isPerHandler(setting)) return setting as Value | undefined;
  return (Object.hasOwn(setting, handler) ? setting[handler] : setting['*']) as Value | undefined;
}

export function isPerHandler(setting: unknown): setting is Context {
  return isRecord(setting) && !isSchema(setting);
}
