import { isDeepStrictEqual } from 'node:util';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Request, RequestHandler } from 'express';
import { COMPLETE } from '../../util/url.js';
import { type Context, isThenable, merge, mergeResult } from '../../util/context.js';
import { BrickpipeError, type Fault, toFault } from '../../util/errors.js';
import { nestFields } from './fields.js';

const FAULTS_TOLD = 5;
/** The values of `?format=` that are meant for the site. */
const FORMATS: unknown[] = ['json', 'html', 'fragment'];

export function inputCheck(schema: StandardSchemaV1 | true, numericKeys?: boolean, hasParts = false): RequestHandler {
  return (req, _res, next) => {
    function check(value: Context, hasLists = false): unknown {
      function conclude(checked: StandardSchemaV1.Result<unknown>): unknown {
        if (!checked.issues) return next(void Object.assign(req, { input: checked.value }));
        const { format, ...butFormat } = value;
        const { include, ...butInclude } = value;
        // A schema that refuses unknown keys must not refuse a page's JSON or its fragment.
        if (FORMATS.includes(format) && format === req.query.format) return check(butFormat);
        if (hasParts && include !== undefined && req.query.include !== undefined) return check(butInclude);
        if (!hasLists && makeLists(value, checked.issues, req)) return check(value, true);
        return next(badInput(checked.issues.map(toFault)));
      }
      const result = schema === true ? { value } : schema['~standard'].validate(value);
      return isThenable(result) ? result.then(conclude) : conclude(result);
    }
    const query = queryOf(req, numericKeys);
    if (COMPLETE in query) delete query[COMPLETE];
    // An optional parameter that the path leaves out hides nothing.
    const params = Object.entries(req.params).filter(([, value]) => value !== undefined);
    return check(merge(mergeResult(query, req.body), Object.fromEntries(params)));
  };
}

/** A form can't tell a list of one from a text, so a text becomes a list where a schema's issue expects one. */
export function makeLists(fields: unknown, issues: readonly StandardSchemaV1.Issue[], req: Request): boolean {
  const json: unknown = req.is(['json', '+json']) && req.body;
  let hasMade = false;
  for (const { path = [], expected } of issues as (StandardSchemaV1.Issue & { expected?: unknown })[]) {
    const keys = Array.from(path, (step) => (typeof step === 'object' ? step.key : step));
    if (!/^(an )?array$/i.test(String(expected)) || fieldOf(json, keys[0]!) !== undefined) continue;
    const key = keys.pop()!;
    const holder = keys.reduce(fieldOf, fields);
    const value = fieldOf(holder, key);
    if (typeof value === 'string') hasMade = Reflect.set(holder as object, key, [value]);
  }
  return hasMade;
}

function fieldOf(holder: unknown, key: PropertyKey): unknown {
  return typeof holder === 'object' && holder && Object.hasOwn(holder, key) ? Reflect.get(holder, key) : undefined;
}

/** The query in a form's shape, whichever Express has parsed it. A parser of the app's own has the last word. */
function queryOf({ url, query, app }: Request, numericKeys: boolean | undefined): Context {
  const search = /\?([^#]*)/.exec(url)?.[1];
  const setting: unknown = app.get('query parser');
  if (!search || !setting || typeof setting === 'function') return merge({}, query);
  const fields = nestFields(new URLSearchParams(`?${search}`), numericKeys);
  // So does middleware that has changed `req.query`.
  const parsed: Context = app.get('query parser fn')(search);
  for (const name of new Set([...Object.keys(parsed), ...Object.keys(query)])) {
    if (name === '__proto__' || isDeepStrictEqual(parsed[name], query[name])) continue;
    if (Object.hasOwn(query, name)) fields[name] = query[name];
    else delete fields[name];
  }
  return fields;
}

export function badInput(faults: Fault[], status = 400): BrickpipeError {
  const listed = faults.slice(0, FAULTS_TOLD).map(({ path, message }) => (path ? `${path}: ${message}` : message));
  if (faults.length > listed.length) listed.push(`and ${faults.length - listed.length} more`);
  return new BrickpipeError('BAD_INPUT', `The input is not valid. ${listed.join('; ')}`, { status, faults });
}
