import type { StandardSchemaV1 } from '@standard-schema/spec';
import { type Context, isRecord, isThenable } from '../base/context.js';
import { toFault } from '../base/errors.js';

/**
 * The names of a brick's props, with `?` after those that may be left out, or a Standard Schema for them all.
 * See docs/props.md.
 *
 * @example
 * // bricks/card/data.ts
 * export const props = ['id', 'compact?'];
 */
export type Props = readonly string[] | StandardSchemaV1;

/** What can be told of a brick's props without any values. */
export interface PropNames {
  /** Undefined for a schema that doesn't show its fields. */
  known: readonly string[] | undefined;
  required: readonly string[];
  /** Any other name is a mistake. */
  closed: boolean;
}

export const isList = (props: Props): props is readonly string[] => Array.isArray(props);

export function namesOf(props: Props): PropNames {
  if (isList(props)) {
    const known = props.map((name) => name.replace(/\?$/, ''));
    return { known, required: props.filter((name) => !name.endsWith('?')), closed: true };
  }
  const { known, open } = fieldsOf(props);
  return { known, required: requiredBy(props).filter((name) => known?.includes(name)), closed: !!known && !open };
}

/** The standard has no way to list fields, so this knows zod's and valibot's, and else asks for a JSON Schema. */
function fieldsOf(schema: object): { known: string[] | undefined; open: boolean } {
  const { shape, entries, type, rest, def, _def: oldDef } = schema as Context;
  const { in: input, schema: inner, catchall, unknownKeys } = (def ?? oldDef ?? {}) as Context;
  if (isRecord(shape)) {
    const takesOthers = isRecord(catchall) && !/never/i.test(catchall.constructor.name);
    return { known: Object.keys(shape), open: takesOthers || unknownKeys === 'passthrough' };
  }
  if (isRecord(entries)) return { known: Object.keys(entries), open: type === 'loose_object' || rest !== undefined };
  // A zod object with a transform.
  const wrapped = input ?? inner;
  if (isRecord(wrapped)) return fieldsOf(wrapped);
  try {
    const { jsonSchema } = (schema as StandardSchemaV1)['~standard'] as {
      jsonSchema?: { input(options: object): Context };
    };
    const { properties, additionalProperties } = jsonSchema!.input({ target: 'draft-2020-12' });
    return { known: Object.keys(properties as object), open: Boolean(additionalProperties) };
  } catch {
    return { known: undefined, open: true };
  }
}

function requiredBy(schema: StandardSchemaV1): string[] {
  try {
    const result = schema['~standard'].validate({});
    if (!isThenable(result))
      return (result.issues ?? []).map(({ path, message }) => toFault({ path: path?.slice(0, 1), message }).path);
    result.then(undefined, () => {});
  } catch {
    // The schema's own code has met the empty object. What is missing then shows when the brick runs.
  }
  return [];
}
