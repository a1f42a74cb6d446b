import type { StandardJSONSchemaV1 } from '@standard-schema/spec';
import type { FindBrick } from '../brick/model.js';
import type { Route } from '../http/routes/route.js';
import { attempt } from '../util/errors.js';
import { nothing, type Shape, type ShapeOf, shapes } from './shapes.js';

export interface Schema {
  $ref?: string;
  properties?: Record<string, Schema>;
  required?: string[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  [keyword: string]: unknown;
}

const COMPONENTS = '#/components/schemas/';
const DATE = { type: 'string', format: 'date-time' };

/** By default, one field that JSON Schema has no word for would cost the whole schema. A date is sent as text. */
const LIBRARY_OPTIONS: Record<string, Record<string, unknown>> = {
  zod: {
    unrepresentable: 'any',
    override: ({ zodSchema, jsonSchema }: { zodSchema: { _zod: { def: Schema } }; jsonSchema: Schema }) =>
      zodSchema['_zod'].def.type === 'date' && Object.assign(jsonSchema, DATE),
  },
  valibot: {
    errorMode: 'ignore',
    overrideSchema: (at: { valibotSchema: Schema }) => (at.valibotSchema.type === 'date' ? DATE : undefined),
  },
  arktype: { fallback: { date: () => DATE, default: ({ base }: { base: Schema }) => base } },
};

export const refTo = (name: string): Schema => ({ $ref: COMPONENTS + name });

export class Schemas {
  readonly components: Record<string, Schema>;
  readonly shapeOf: ShapeOf;
  /** The names of the components, by the part or the definition that each stands for. */
  readonly #names = new Map<unknown, string>();

  constructor(find: FindBrick, fixed: Record<string, Schema> = {}) {
    this.shapeOf = shapes(find);
    this.components = fixed;
  }

  /** A Standard Schema's own description, or `{}` if it has none. What it refers to goes among the components. */
  convert(given: unknown, side: 'input' | 'output', name: string): Schema {
    const converted = attempt(() => {
      const { vendor, jsonSchema } = (given as StandardJSONSchemaV1)['~standard'];
      return jsonSchema[side]({ target: 'draft-2020-12', libraryOptions: LIBRARY_OPTIONS[vendor] });
    });
    const { $schema: _dialect, $id: _id, $defs, ...root } = converted ?? {};
    const targets = new Map<string, unknown>([['#', root]]);
    for (const [key, target] of Object.entries($defs ?? {}))
      targets.set(`#/$defs/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`, target);

    const rebased = (schema: unknown): Schema =>
      JSON.parse(JSON.stringify(schema), (key, value: unknown) => {
        const target = key === '$ref' && typeof value === 'string' && targets.get(value);
        if (!target) return value;
        const wanted = value === '#' ? `${name}-${side}` : value.slice('#/$defs/'.length);
        // Two that read the same are one, unless they refer on to others.
        const text = JSON.stringify(target);
        return this.#component(text.includes('"$ref"') ? target : wanted + text, wanted, () => rebased(target)).$ref;
      }) as Schema;
    const { $ref, ...rest } = root as Schema;
    return rebased($ref && targets.has($ref) ? { ...(targets.get($ref) as Schema), ...rest } : root);
  }

  /** Undefined for an action that answers 204. */
  answerOf({ brick, json, action }: Route): Schema | undefined {
    return action && !json ? undefined : this.#answer(this.shapeOf(brick, json), brick.name);
  }

  #answer({ schema, pick, parts }: Shape, name: string): Schema {
    const own = pick === nothing ? { type: 'object', properties: {} } : this.convert(schema, 'output', name);
    if (parts.size === 0) return own;
    // No part is required, since `?include=` may leave it out.
    const properties: Record<string, Schema> = {};
    for (const [key, { brick, isList }] of parts) {
      const describe = (): Schema => this.#answer(this.shapeOf(brick), brick.name);
      const one = { anyOf: [this.#component(brick.name, brick.name, describe), { type: 'null' }] };
      properties[key] = isList ? { type: 'array', items: one } : one;
    }
    return this.#withProperties(own, properties);
  }

  /** Not with `allOf`, since a schema that allows no other fields would then refuse these. */
  #withProperties(given: Schema, added: Record<string, Schema>): Schema {
    const schema = this.resolve(given);
    const choice = schema.anyOf ? 'anyOf' : schema.oneOf && 'oneOf';
    if (choice) return { ...schema, [choice]: schema[choice]!.map((one) => this.#withProperties(one, added)) };
    const { properties, required = [], additionalProperties = properties ? undefined : true } = schema;
    const own = required.filter((key) => !Object.hasOwn(added, key));
    return { ...schema, type: 'object', properties: { ...properties, ...added }, required: own, additionalProperties };
  }

  resolve(schema: Schema): Schema {
    return (schema.$ref && this.components[schema.$ref.slice(COMPONENTS.length)]) || schema;
  }

  /** A schema in a line, much as TypeScript would write it. Each component is spelled out once. */
  outline(schema: Schema = { type: 'nothing' }, seen = new Set<string>()): string {
    const { $ref, properties, required, items, type = 'unknown' } = schema;
    const inner = (one: Schema): string => this.outline(one, seen);
    if ($ref) return seen.has($ref) ? $ref.slice(COMPONENTS.length) : (seen.add($ref), inner(this.resolve(schema)));
    const values = ('const' in schema ? [schema.const] : schema.enum) as unknown[] | undefined;
    const choices = values?.map((value) => JSON.stringify(value)) ?? (schema.anyOf ?? schema.oneOf)?.map(inner);
    if (choices) return choices.join(' | ');
    if (items) return `Array<${inner(items as Schema)}>`;
    if (!properties) return [type].flat().join(' | ');
    const label = (key: string): string => (required?.includes(key) ? key : `${key}?`);
    const fields = Object.entries(properties).map(([key, one]) => `${label(key)}: ${inner(one)}`);
    return `{ ${fields.join(', ')} }`;
  }

  #component(identity: unknown, wanted: string, make: () => Schema): Schema {
    if (!this.#names.has(identity)) {
      const name = unique(wanted.replace(/[^a-z\d.-]/gi, '_'), (one) => one in this.components);
      this.#names.set(identity, name);
      // Taken before it is made, since it may refer to itself.
      this.components[name] = {};
      this.components[name] = make();
    }
    return refTo(this.#names.get(identity)!);
  }
}

export function unique(wanted: string, isTaken: (name: string) => boolean): string {
  let name = wanted;
  for (let count = 2; isTaken(name); count++) name = `${wanted}${count}`;
  return name;
}
