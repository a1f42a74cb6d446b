import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { type Context, merge, isRecord, isThenable, pick, withGetters } from '../util/context.js';
import { attempt, BrickpipeError, toFault } from '../util/errors.js';
import { type Check, is, isSchema, listOf, suggest } from '../util/check.js';
import { pickerOf, Scope } from '../util/scope.js';
import type { Position, Run, Step } from '../brick/model.js';
import type { Task } from '../brick/task.js';
import { PAGE_INPUT } from './request.js';
import type { Feature, Plan } from './feature.js';

/**
 * The names of a brick's props, with `?` after those that may be left out, or a Standard Schema for them all.
 * See docs/bricks.md.
 *
 * @example
 * // bricks/card/data.ts
 * export const props = ['id', 'compact?'];
 */
export type Props = readonly string[] | StandardSchemaV1;

/** What can be told of a brick's props without any values. */
interface PropNames {
  /** Undefined for a schema that doesn't show its fields. */
  known: readonly string[] | undefined;
  required: readonly string[];
  /** Any other name is a mistake. */
  closed: boolean;
}

export const isList = (props: Props): props is readonly string[] => Array.isArray(props);

export function namesOf(props: Props): PropNames {
  // A rule such as "an id or a slug" may blame a field that is optional in itself.
  if (!isList(props)) return fieldsOf(props, faultsOf(props, {}));
  const known = props.map((name) => name.replace(/\?$/, ''));
  return { known, required: props.filter((name) => !name.endsWith('?')), closed: true };
}

/** The standard has no way to list fields, so this knows zod's and valibot's, and else asks for a JSON Schema. */
function fieldsOf(schema: object, blamed: string[]): PropNames {
  const { shape, entries, type, rest, def, _def: oldDef, '~standard': standard } = schema as Context;
  const { in: input, schema: inner, catchall, unknownKeys } = (def ?? oldDef ?? {}) as Context;
  const [fields, wrapped] = [[shape, entries].find(isRecord), input ?? inner];
  if (fields) {
    const takesOthers = isRecord(shape)
      ? unknownKeys === 'passthrough' || (isRecord(catchall) && !/never/i.test(catchall.constructor.name))
      : type === 'loose_object' || rest !== undefined;
    const isRequired = (name: string): boolean => faultsOf(fields[name] as StandardSchemaV1, undefined).length > 0;
    return { known: Object.keys(fields), required: blamed.filter(isRequired), closed: !takesOthers };
  }
  // A zod object with a transform.
  if (isRecord(wrapped)) return fieldsOf(wrapped, blamed);
  const json = attempt(() => (standard as StandardJSONSchemaV1.Props).jsonSchema.input({ target: 'draft-2020-12' }));
  const known = isRecord(json?.properties) ? Object.keys(json.properties) : undefined;
  const required = blamed.filter((name) => known?.includes(name) && (json!.required as string[])?.includes(name));
  return { known, required, closed: !!known && !json!.additionalProperties };
}

/** The fields that a schema refuses in a value, as far as it says so at once. */
function faultsOf(schema: StandardSchemaV1, value: unknown): string[] {
  // The schema's own code may throw at the empty value. What is missing then shows when the brick runs.
  const result = attempt(() => schema['~standard'].validate(value));
  if (isThenable(result)) return (result.then(undefined, () => {}), []);
  return (result?.issues ?? []).map(({ path, message }) => toFault({ path: path?.slice(0, 1), message }).path);
}

/** These arguments say how to include a brick, and are not for the brick itself. */
export const NOT_PROPS: readonly string[] = ['defer', 'lazy'];

/** Its step gives a run its own context: what every brick of the visit sees, and its props. */
function boundaryOf(props: Props): Plan['boundary'] {
  const names = namesOf(props);
  const { known, closed } = names;
  const pickKnown = pickerOf(known ?? []);

  function givenTo(run: Position): Context {
    const source = run.args ?? (isFromPath(run.run) ? run.visit.req!.params : undefined);
    if (known && closed && source?.constructor === Object) return pickKnown(new Scope(source));
    if (known && (closed || !run.args)) return source ? pick(source, known) : run.scope.pick(known);
    const all = merge({}, withGetters(source ?? run.context));
    for (const name of NOT_PROPS) delete all[name];
    return all;
  }

  function check(given: Context, { args, brick }: Position): Verdict | PromiseLike<Verdict> {
    for (const name in args) if (isUnknown(name, names)) return unknownProp(brick.name, name, names);
    if (!isList(props)) return props['~standard'].validate(given);
    for (const name of names.required) if (given[name] === undefined) return missingProp(brick.name, name, given);
    return { value: given };
  }

  const step: Step = (task) => {
    const given = givenTo(task.run);
    task.await(check(given, task.run), conclude, undefined, given);
  };
  step.straight = (straight) => {
    const given = givenTo(straight);
    const verdict = check(given, straight);
    const { value, issues } = verdict as { value?: unknown; issues?: unknown };
    if (issues || !isRecord(value)) return straight.taskOf().await(verdict, conclude, undefined, given);
    straight.props = value;
    straight.next(straight.visit.shared.with(withGetters(value)));
  };
  return { step, names: known };
}

/** A text is a refusal. */
type Verdict = StandardSchemaV1.Result<unknown> | string;

const isFromPath = ({ parent, args, visit }: Run): boolean => !parent && !args && visit.req !== undefined;

const isUnknown = (name: string, { closed, known }: PropNames): boolean =>
  closed && !known!.includes(name) && !NOT_PROPS.includes(name);

function conclude(task: Task, result: Verdict, given: Context): void {
  const { brick, parent, visit } = task.run;
  if (typeof result === 'string') return refuse(task, given, result);
  if (result.issues) {
    const faults = result.issues.slice(0, 5).map(toFault);
    const told = faults.map(({ path, message }) => (path ? `${path}: ${message}` : message)).join('; ');
    return refuse(task, given, `The props of "${brick.name}" are not valid. ${told}`);
  }
  if (!isRecord(result.value))
    return task.fail(new BrickpipeError('BAD_BRICK', `The "props" schema of "${brick.name}" must give an object.`));
  const outer = parent ? visit.shared : visit.shared.with(visit.resources.peek(PAGE_INPUT));
  task.setScope(outer.with(withGetters(result.value)), result.value);
  task.next();
}

function refuse(task: Task, given: Context, message: string): void {
  const { run } = task;
  // Its fallback must see no more than the brick would have.
  task.setScope(run.visit.shared.with(given));
  // A visitor is told that there is no such page, and the log is told why.
  task.fail(Object.assign(new BrickpipeError('BAD_PROPS', message), isFromPath(run) && { status: 404, expose: false }));
}

function missingProp(brick: string, name: string, given = {}): string {
  if (!Object.hasOwn(given, name)) return `"${brick}" needs the prop "${name}". Pass it, or make it optional.`;
  return `"${brick}" needs the prop "${name}", but its value is undefined. Check what is passed, or make it optional: "${name}?".`;
}

const unknownProp = (brick: string, name: string, { known = [] }: PropNames): string =>
  `"${brick}" has no prop "${name}".${suggest(name, known) || ' It takes none.'}`;

const isName = (name: string): boolean =>
  name !== '?' && !['__proto__', ...NOT_PROPS].includes(name.replace(/\?$/, ''));

const CHECK: Check = [
  `a Standard Schema, or a list of names such as ['id', 'size?'], other than ${NOT_PROPS.join(' and ')}`,
  (value) => isSchema(value) || (listOf(is.text)[1](value) && (value as string[]).every(isName)),
];

export const props: Feature<{ props?: Props }> = {
  checks: { props: CHECK },
  apply({ props: declared }, plan) {
    if (declared) plan.boundary = boundaryOf(declared);
  },
  verify({ views, bricks }, mistakes) {
    for (const [file, { references }] of views) {
      for (const { kind, name, line, args, moreArgs } of references) {
        const brick = kind === 'brick' ? bricks.get(name.normalize()) : undefined;
        if (!brick?.boundary || !args) continue;
        const names = namesOf(brick.options.props as Props);
        const unknown = args.filter((arg) => isUnknown(arg, names));
        // A mistyped name is one mistake, though it is also a missing one.
        const missing = moreArgs || unknown.length > 0 ? [] : names.required.filter((prop) => !args.includes(prop));
        for (const arg of unknown) mistakes.add('BAD_PROPS', unknownProp(name, arg, names), file, line);
        for (const prop of missing) mistakes.add('BAD_PROPS', missingProp(name, prop), file, line);
      }
    }
  },
};
