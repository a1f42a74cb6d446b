import { type Check, type Checks, either, is, isSchema, listOf, mapOf, shape } from '../base/check.js';
import { STREAMING_ROUTE_CHECKS } from '../streaming/index.js';

const oneOrMore = ([expected, test]: Check): Check => [
  `${expected}, or a list of one or more`,
  (value) => (Array.isArray(value) ? value.length > 0 && value.every(test) : test(value)),
];
const perHandler = (check: Check): Check => [`${check[0]}, or one for each handler`, either(check, mapOf(check))[1]];
const textOrRegExp: Check = ['a string or RegExp', either(is.text, is.regExp)[1]];
const port: Check = ['a port number', (value) => Number.isInteger(value) && Number(value) > 0 && Number(value) < 65536];

export const MIDDLEWARE_LIST = listOf(['a function or a name', either(is.function, is.text)[1]]);

const OPTION_CHECKS: Checks = {
  name: perHandler(is.text),
  rules: mapOf(is.regExp),
  host: oneOrMore(textOrRegExp),
  port: oneOrMore(port),
  middleware: perHandler(MIDDLEWARE_LIST),
  bodyLimit: is.size,
  uploads: either(is.boolean, shape({ fileSize: is.size, files: is.count })),
  rawBody: is.boolean,
  numericKeys: is.boolean,
  input: perHandler(['a Standard Schema, or true', (value) => value === true || isSchema(value)]),
  auth: perHandler(is.boolean),
  json: either(is.boolean, is.function),
  cdn: is.boolean,
  ...STREAMING_ROUTE_CHECKS,
};

/** The exports that answer on a module's `url`, and the method that each stands for. */
export const HANDLER_METHODS: Record<string, string> = {
  get: 'GET',
  head: 'HEAD',
  post: 'POST',
  put: 'PUT',
  patch: 'PATCH',
  delete: 'DELETE',
  options: 'OPTIONS',
  events: 'EVENTS',
  connection: 'SOCKET',
  ws: 'WS',
};

export const MODULE_CHECKS: Checks = {
  ...OPTION_CHECKS,
  ...Object.fromEntries(Object.keys(HANDLER_METHODS).map((name) => [name, is.function])),
  url: oneOrMore(textOrRegExp),
  routes: mapOf(either(is.text, is.function)),
};

export const ENTRY_CHECKS: Checks = {
  ...OPTION_CHECKS,
  method: oneOrMore(is.text),
  url: oneOrMore(textOrRegExp),
  brick: is.text,
  handler: either(is.function, is.text),
};

const prefix: Check = [
  'a path that starts with "/"',
  (value) => typeof value === 'string' && /^([{(]*\/|$)/.test(value),
];

export const GROUP_CHECKS: Checks = { ...OPTION_CHECKS, prefix, routes: listOf(is.object) };
