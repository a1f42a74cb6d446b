import { STATUS_CODES } from 'node:http';
import type { Runtime } from '../brick/visit.js';
import { isList, type Props } from '../handlers/props.js';
import { type Form, spell } from '../http/routes/pattern.js';
import type { Route } from '../http/routes/route.js';
import { getFirst } from '../http/routes/url.js';
import type { OpenApiDocument, OpenApiOptions } from '../http/types.js';
import { GateMap } from '../page/gates.js';
import type { Context } from '../util/context.js';
import { obtain } from '../util/maps.js';
import { refTo, type Schema, Schemas, unique } from './schemas.js';
import type { Shape, ShapeOf } from './shapes.js';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const TEXT = { type: 'string' };
const FILE = { type: 'string', format: 'binary', contentMediaType: 'application/octet-stream' };
const FILES = { anyOf: [FILE, { type: 'array', items: FILE }, {}] };
const FAULT = { type: 'object', properties: { path: TEXT, message: TEXT }, required: ['path', 'message'] };
const TOLD = { type: TEXT, title: TEXT, status: { type: 'integer' }, detail: TEXT };
const FAULTS = { type: 'array', items: FAULT };
const PROBLEM = { type: 'object', properties: { ...TOLD, faults: FAULTS }, required: Object.keys(TOLD) };
const FAILED = { description: 'The parts that are null because they failed, as in: offers;status=504', schema: TEXT };
const LOCATION = { description: 'Where the action sends a browser, if anywhere.', schema: TEXT };
const BY_TOKEN = { bearer: { type: 'http', scheme: 'bearer' } };
const BY_COOKIE = { session: { type: 'apiKey', in: 'header', name: 'Cookie', description: 'Those of a sign-in.' } };
/** Parts may have themselves as parts, and each level multiplies the names. */
const DEEPEST_LISTED = 4;

type Parameter = Context & { name: string };
type Described = Pick<Runtime, 'find' | 'bricks' | 'base'> & { authenticate?: unknown; openapi?: OpenApiOptions };

export const answersJson = ({ method, json, brick, action }: Route): boolean =>
  [...METHODS, 'ALL'].includes(method) && (json !== false || brick.view === undefined || action !== undefined);

/** The routes come with the most specific first. */
export function describe(site: Described, routes: readonly Route[], options: OpenApiOptions = {}): OpenApiDocument {
  const { authenticate, openapi } = site;
  const { components, ...given } = { ...openapi, ...options };
  const { title = 'API', version = '0.0.0', ...info } = { ...openapi?.info, ...options.info };
  const usual = Object(authenticate).challenge === 'Bearer' ? BY_TOKEN : BY_COOKIE;
  const securitySchemes = components?.securitySchemes ?? (authenticate ? usual : undefined);
  const schemas = new Schemas(site.find, { Problem: PROBLEM });
  const gateMap = new GateMap(site, []);
  const ids = new Set<string>();

  /** `names` are what the document calls the form's parameters. */
  function operation(route: Route, method: string, { captures, parameters }: Form, names: string[]): object {
    const { brick, action, uploads } = route;
    const own = route.openapi as Context;
    const id = `${method} ${route.name ?? route.pattern.source.replace(/:/g, ' by ')}`;
    const camelCased = id.toLowerCase().replace(/[^\p{L}\d]+(.?)/gu, (_gap, letter: string) => letter.toUpperCase());
    const operationId = unique(String(own.operationId ?? camelCased), (one) => ids.has(one));
    ids.add(operationId);

    const checked = action ? action.input : route.input;
    const input = schemas.convert(checked, 'input', operationId);
    const props = brick.options.props as Props | undefined;
    const typed = schemas.convert(props && !isList(props) && props, 'input', brick.name).properties;
    const inPath = parameters.map((name, index) => {
      const { constraint, rule = constraint } = captures.find((one) => one.name === name)!;
      const schema = (!action && input.properties?.[name]) || typed?.[name] || { ...TEXT, pattern: rule?.source };
      return { name: names[index]!, in: 'path', required: true, schema };
    });
    // An action's schema is for its body alone.
    const rest = action ? input : without(input, parameters);
    const hasBody = action ? method !== 'DELETE' || checked !== undefined : method !== 'GET' && method !== 'DELETE';
    const shape = schemas.shapeOf(brick, route.json);
    const query = [...(hasBody ? [] : queryOf(rest, schemas)), ...includeOf(shape, schemas.shapeOf)];

    const frame = brick.view === undefined || action ? [] : gateMap.below(brick, true);
    const gates = frame.filter(({ isContained, isGuess }) => !isContained && !isGuess);
    const needsUser = route.auth || route.authAfterHandler || gates.some(({ by }) => by === 'auth');
    const errors = {
      400: hasBody || query.length > 0 || checked,
      401: needsUser,
      403: brick.guard || gates.some(({ by }) => by !== 'auth'),
      404: parameters.length > 0,
      422: action,
    };
    const added = (own.parameters ?? []) as Parameter[];
    const failures = Object.entries(errors).flatMap(([status, may]) => (may ? [[status, problem(status)]] : []));
    const answers = answersOf(route, method, shape, schemas.answerOf(route));
    return {
      requestBody: hasBody ? bodyOf(rest, uploads !== undefined) : undefined,
      security: needsUser ? Object.keys(securitySchemes ?? {}).map((name) => ({ [name]: [] })) : [],
      ...own,
      operationId,
      parameters: [...[...inPath, ...query].filter(({ name }) => !added.some((one) => one.name === name)), ...added],
      responses: { ...Object.fromEntries(failures), ...answers, ...(own.responses as Context) },
    };
  }

  const paths: Record<string, Context> = {};
  // OpenAPI takes `/books/{id}` and `/books/{bookId}` for one path, so the names of its GET hold for all its methods.
  const known = new Map<string, string[]>();
  for (const route of getFirst(routes).filter((one) => answersJson(one) && one.openapi && !one.pattern.regexp)) {
    for (const form of route.pattern.forms) {
      if (form.captures.some(({ name, sample }) => (name ?? sample) === undefined)) continue;
      const names = obtain(known, pathOf(form, []), () => form.parameters);
      const item = (paths[pathOf(form, names)] ??= {});
      for (const method of route.method === 'ALL' ? METHODS : [route.method])
        item[method.toLowerCase()] ??= operation(route, method, form, names);
    }
  }
  const document = {
    openapi: '3.1.0',
    servers: [{ url: site.base || '/' }],
    ...given,
    info: { title, version, ...info },
    paths: Object.fromEntries(Object.entries(paths).sort(([a], [b]) => (a < b ? -1 : 1))),
    components: { ...components, schemas: { ...schemas.components, ...components?.schemas }, securitySchemes },
  };
  // Its reader may change it, and finds nothing in it twice.
  return JSON.parse(JSON.stringify(document)) as OpenApiDocument;
}

function pathOf(form: Form, names: string[]): string {
  const path = spell(form, ({ name, sample }) => (name ? `{${names[form.parameters.indexOf(name)]}}` : sample!));
  return path.replace(/^\/?/, '/');
}

function answersOf({ action, brick, handler }: Route, method: string, { parts }: Shape, schema?: Schema): Context {
  const content = schema && { 'application/json': { schema } };
  const headers = action ? { Location: LOCATION } : parts.size > 0 || handler ? { 'Brick-Failed': FAILED } : {};
  const success = { description: 'OK', headers, content };
  return {
    200: schema && success,
    // An action that redirects has no result.
    204: action && { description: STATUS_CODES[204], headers },
    // A handler may choose another status, as it does for something that it has created.
    '2XX': method === 'GET' ? undefined : success,
    // A form that its handler shows again with a 4xx is an answer too.
    default: problem('default', method !== 'GET' && handler && brick.view ? content : undefined),
  };
}

function queryOf({ properties = {}, required = [] }: Schema, schemas: Schemas): Parameter[] {
  return Object.entries(properties).map(([name, schema]) => {
    const nesting = schemas.resolve(schema).type === 'object' && { style: 'deepObject', explode: true };
    return { name, in: 'query', required: required.includes(name), schema, ...nesting };
  });
}

function without(schema: Schema, names: string[]): Schema {
  const properties = Object.entries(schema.properties ?? {}).filter(([key]) => !names.includes(key));
  const required = schema.required?.filter((key) => !names.includes(key));
  return { ...schema, properties: schema.properties && Object.fromEntries(properties), required };
}

function includeOf(shape: Shape, shapeOf: ShapeOf): Parameter[] {
  if (shape.parts.size === 0) return [];
  const namesIn = ({ parts }: Shape, above: string[]): string[] =>
    (above.length < DEEPEST_LISTED ? [...parts] : []).flatMap(([key, { brick }]) => {
      const path = [...above, key];
      return [path.join('.'), ...namesIn(shapeOf(brick), path)];
    });
  const schema = { type: 'array', items: { ...TEXT, enum: namesIn(shape, []) } };
  const description = 'The parts to send, with dots before inner parts. Default: all.';
  return [{ name: 'include', in: 'query', description, style: 'form', explode: false, schema }];
}

/** A file may be sent under any name. */
function bodyOf(schema: Schema, takesFiles: boolean): object {
  const withFiles = { 'multipart/form-data': { schema: { type: 'object', ...schema, additionalProperties: FILES } } };
  const plain = { 'application/json': { schema }, 'application/x-www-form-urlencoded': { schema } };
  const required = Boolean(schema.required?.length ?? schema.anyOf ?? schema.oneOf);
  return { required, content: takesFiles ? { ...plain, ...withFiles } : plain };
}

function problem(status: string, content?: object): object {
  const description = STATUS_CODES[status] ?? 'Any other error';
  return { description, content: { 'application/problem+json': { schema: refTo('Problem') }, ...content } };
}
