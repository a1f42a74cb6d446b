import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Brick, FindBrick } from '../brick/model.js';
import type { LoadedSite } from '../handlers/feature.js';
import type { Json, JsonParts, Route } from '../http/routes/route.js';
import { reachable, shownBy } from '../page/graph.js';
import { isSchema } from '../util/check.js';
import { isRecord } from '../util/context.js';
import { attempt } from '../util/errors.js';
import type { Mistakes } from '../util/mistakes.js';

/** What any way of writing `json` comes to. With neither a schema nor `pick`, all of the data is sent. */
export interface Shape {
  readonly schema?: StandardSchemaV1;
  readonly pick?: (data: never) => unknown;
  readonly parts: Map<string, { brick: Brick; isList: boolean }>;
}

export type ShapeOf = (brick: Brick, json?: Json) => Shape;

export const ALL_DATA: Shape = { parts: new Map() };
export const nothing = (): object => ({});

export function shapes(find: FindBrick): ShapeOf {
  const known = new WeakMap<object, Shape>();
  return (brick, json = brick.options.json as Json | undefined) => {
    if (typeof json === 'boolean' || json === undefined) return ALL_DATA;
    return known.get(json) ?? known.set(json, toShape(json, brick, find)).get(json)!;
  };
}

const hasParts = (json: unknown): json is JsonParts => isRecord(json) && !isSchema(json);

function toShape(json: Json, from: Brick, find: FindBrick): Shape {
  const { data, include = {} } = hasParts(json) ? json : { data: json };
  const parts: Shape['parts'] = new Map();
  for (const [key, name] of Object.entries(include))
    parts.set(key, { brick: find([name].flat()[0], from), isList: Array.isArray(name) });
  const schema = data as StandardSchemaV1 & { onDeepUndeclaredKey?(what: 'delete'): StandardSchemaV1 };
  // ArkType's is a function too, and unlike zod's and valibot's lets through the fields that it doesn't name.
  if (isSchema(data)) return { schema: schema.onDeepUndeclaredKey?.('delete') ?? schema, parts };
  return data === true ? { parts } : { pick: (data as Shape['pick']) || nothing, parts };
}

/** Each part must be a brick that says itself what it publishes. */
export function checkParts({ folders, find }: LoadedSite, routes: readonly Route[], mistakes: Mistakes): void {
  const own = [...folders.values()].map(({ brick }) => ({ brick, json: brick.options.json, handler: undefined }));
  for (const { brick, json, handler } of [...own, ...routes]) {
    if (!hasParts(json)) continue;
    const file = json === brick.options.json ? folders.get(brick.name)?.files.router : undefined;
    const isChosenByHandler = Boolean(handler ?? brick.options.get);
    for (const [key, { brick: part }] of mistakes.attempt(file, () => toShape(json, brick, find).parts) ?? []) {
      const problem = `"json.include.${key}" names "${part.name}", which`;
      const home = folders.get(part.name);
      // A router module that didn't load has been reported.
      if (home?.files.router && !home.router) continue;
      if (!part.options.json) {
        const advice = 'Export "json" from its router.ts, to say which of its data may be sent.';
        mistakes.add('BAD_ROUTE', `${problem} has no "json". ${advice}`, file);
      } else if (!isChosenByHandler && attempt(() => mayShow(brick, part, find)) === false) {
        const advice = 'If another brick includes it, name that one, and give it an "include" of its own.';
        mistakes.warn('BAD_ROUTE', `${problem} the view of "${brick.name}" doesn't include. ${advice}`, file);
      }
    }
  }
}

function mayShow(brick: Brick, part: Brick, find: FindBrick): boolean {
  const shows = (one: Brick): boolean =>
    (typeof one.view === 'object' && one.view.hidesBricks) || shownBy(one, find).some(({ name }) => name === part.name);
  return reachable([brick], (one) => shownBy(one, find).filter(({ options }) => options.isTemplate)).some(shows);
}
