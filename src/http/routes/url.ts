import { attempt, BrickpipeError } from '../../util/errors.js';
import { encodePath, encodeValue, type Escape, escapeAll } from '../../util/escape.js';
import { suggest } from '../../util/check.js';
import { addTo } from '../../util/maps.js';
import { accepts, type Form, type Pattern, spell } from './pattern.js';
import type { Capture } from './pattern-parser.js';
import type { Addressed } from './table.js';

/** Gives the path and query of a link to the named route, without the site's mount path. */
export type UrlBuilder = (name: string, params?: Record<string, unknown>) => string;

type Template = Form & { pattern: Pattern };
type Values = Map<string, string | string[]>;

/** A browser reads a leading `//` as another host, and resolves `.` and `..` even when they are escaped. */
const LEADS_ELSEWHERE = /^(?!\/)|^\/\/|\/(?:\.|%2e){1,2}(?:\/|$)/i;

/** For `/:from-:to`, where a hyphen in a value would be taken for the pattern's own. */
const encodeMost: Escape = (text) => text.replace(/[^a-z\d]+/gi, escapeAll);
/** For a constraint such as `(.+@.+)`, which sees the path as it is sent. */
const encodeLeast: Escape = (text) => encodePath(text.replace(/[%/&']/g, escapeAll));

/** Of the routes that use as many of the given parameters, a link leads to one for GET, else to the first declared. */
export function urlBuilder(routes: readonly Addressed[]): UrlBuilder {
  const byName = new Map<string, Template[]>();
  for (const { name, pattern } of getFirst(routes)) {
    // Shortest first, so that a link leaves out the optional text that it can.
    const forms = pattern.regexp ? [] : pattern.forms.toSorted((a, b) => a.texts.join().length - b.texts.join().length);
    if (name !== undefined) addTo(byName, name, ...forms.map((form) => ({ ...form, pattern })));
  }
  for (const templates of byName.values()) templates.sort((a, b) => b.parameters.length - a.parameters.length);

  return (name, params) => {
    const templates = byName.get(name);
    if (templates) return link(name, templates, valuesOf(name, params ?? {}));
    throw new BrickpipeError('BAD_URL', `No route is named "${name}".${suggest(String(name), byName.keys())}`);
  };
}

export const getFirst = <Route extends Addressed>(routes: readonly Route[]): Route[] =>
  routes.toSorted((a, b) => Number(b.method === 'GET') - Number(a.method === 'GET'));

function valuesOf(route: string, params: Record<string, unknown>): Values {
  if (typeof params !== 'object') throw cannotLink(route, 'its parameters must be an object, such as { id: 7 }.');
  const values: Values = new Map();
  for (const [name, value] of Object.entries(params)) {
    const texts = (Array.isArray(value) ? value : [value]).filter((item) => item != null).map(textOf);
    if (!texts.every((text) => text !== undefined))
      throw cannotLink(route, `the parameter "${name}" has no text. Give a string, a number or a list of them.`);
    if (texts.length > 0) values.set(name, Array.isArray(value) ? texts : texts[0]!);
  }
  return values;
}

/** An object counts if its class says how to print it, as a database's id does. */
function textOf(value: NonNullable<unknown>): string | undefined {
  if (value instanceof Date) return value.toJSON() ?? undefined;
  if (typeof value === 'function' || typeof value === 'symbol' || Array.isArray(value)) return undefined;
  const canPrint = typeof value.toString === 'function' && value.toString !== Object.prototype.toString;
  return canPrint ? String(value) : undefined;
}

function link(route: string, templates: Template[], values: Values): string {
  const usable = templates.filter(({ parameters }) => parameters.every((name) => values.has(name)));
  for (const template of usable) {
    // A value that breaks a rule is a mistake to report, not one to move into the query of a shorter form.
    if (template.parameters.length < usable[0]!.parameters.length) break;
    for (const encode of [encodeValue, encodeMost, encodeLeast]) {
      const path = fill(template, values, encode);
      if (!LEADS_ELSEWHERE.test(path) && readsBack(template, path, values)) return path + queryOf(values, template);
    }
  }
  throw cannotLink(route, usable[0] ? whyRefused(usable[0], values) : whatIsMissing(templates, values));
}

function fill(form: Form, values: Values, encode: Escape): string {
  const path = spell(form, (capture) => rawOf(capture, values, encode));
  return form.trailingSlash || path === '' ? `${path}/` : path;
}

/** A wildcard takes a list of segments, or one text with slashes in it. */
function rawOf({ name, sample = '', crossesSlashes }: Capture, values: Values, encode: Escape): string {
  if (name === undefined) return encodePath(sample);
  const value = values.get(name)!;
  if (typeof value === 'string' && !crossesSlashes) return encode(value);
  return (typeof value === 'string' ? value.split('/') : value).map(encode).join('/');
}

const joined = (value?: string | string[]): string | undefined => (Array.isArray(value) ? value.join('/') : value);

function readsBack({ pattern, parameters }: Template, path: string, values: Values): boolean {
  // A visitor's 400 or 414 would be the wrong error for a link that cannot be built.
  const read = attempt(() => pattern.match(path));
  if (!read || Object.keys(read).length !== parameters.length) return false;
  return parameters.every((name) => joined(read[name]) === joined(values.get(name)));
}

function queryOf(values: Values, { parameters }: Form): string {
  let query = '';
  for (const [name, value] of values) {
    if (parameters.includes(name)) continue;
    for (const text of typeof value === 'string' ? [value] : value)
      query += `${query ? '&' : '?'}${encodeValue(name)}=${encodeValue(text)}`;
  }
  return query;
}

function whyRefused(template: Template, values: Values): string {
  const { source } = template.pattern;
  const quote = (name: string): string => JSON.stringify(joined(values.get(name))!.slice(0, 100));
  for (const capture of template.captures) {
    const { name, sample, constraint, rule, mayBeEmpty } = capture;
    if (name === undefined && (sample !== undefined || mayBeEmpty)) continue;
    if (name === undefined) return `a part of ${source} varies and has no name. Make it a parameter.`;
    const raw = rawOf(capture, values, encodeLeast);
    const parameter = `the parameter "${name}" of ${source}`;
    if (raw.includes('/') && !capture.crossesSlashes) return `${parameter} is a list. Give one value.`;
    if (raw === '' && !mayBeEmpty) return `${parameter} is empty. Give it a value.`;
    const broken = accepts({ constraint }, raw) ? !accepts({ rule }, raw) && rule : constraint;
    if (broken) return `${parameter} is ${quote(name)}, which does not match /${broken.source.slice(4, -2)}/.`;
  }
  const given = template.parameters.map((name) => `"${name}" as ${quote(name)}`).join(' and ') || 'no parameters';
  const fault = LEADS_ELSEWHERE.test(fill(template, values, encodeValue)) ? 'lead elsewhere' : 'be read differently';
  return `with ${given}, ${source} would ${fault}. Pass such a value in the query.`;
}

function whatIsMissing(templates: Template[], values: Values): string {
  const missingIn = ({ parameters }: Form): string[] => parameters.filter((name) => !values.has(name));
  const [nearest] = templates.toSorted((a, b) => missingIn(a).length - missingIn(b).length);
  if (!nearest) return 'its URL is a RegExp. Give it a string pattern too.';
  return `${nearest.pattern.source} needs the parameter "${missingIn(nearest).join('" and the parameter "')}".`;
}

function cannotLink(route: string, problem: string): BrickpipeError {
  return new BrickpipeError('BAD_URL', `Cannot build a URL for the route "${route}": ${problem}`);
}
