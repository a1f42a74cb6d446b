import type { StandardSchemaV1 } from '@standard-schema/spec';
import { type Context, merge, isRecord, isThenable, pick, withGetters } from '../util/context.js';
import { BrickpipeError, toFault } from '../util/errors.js';
import { type Check, is, isSchema, listOf, suggest } from '../util/check.js';
import type { Step } from '../brick/brick.js';
import type { Position, Run } from '../brick/run.js';
import type { Task } from '../brick/task.js';
import type { Mistakes } from '../util/mistakes.js';
import { PAGE_INPUT } from './request.js';
import type { Feature, LoadedSite } from './feature.js';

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
  const { known, open, isRequired } = fieldsOf(props);
  // A rule such as "an id or a slug" may blame a field that is optional in itself.
  const required = faultsOf(props, {}).filter((name) => known?.includes(name) && isRequired?.(name));
  return { known, required, closed: !!known && !open };
}

/** The standard has no way to list fields, so this knows zod's and valibot's, and else asks for a JSON Schema. */
function fieldsOf(schema: object): {
  known: string[] | undefined;
  open: boolean;
  isRequired?: (name: string) => boolean;
} {
  const { shape, entries, type, rest, def, _def: oldDef } = schema as Context;
  const { in: input, schema: inner, catchall, unknownKeys } = (def ?? oldDef ?? {}) as Context;
  const fieldsIn = (fields: Context) => ({
    known: Object.keys(fields),
    isRequired: (name: string) => faultsOf(fields[name] as StandardSchemaV1, undefined).length > 0,
  });
  if (isRecord(shape)) {
    const takesOthers = isRecord(catchall) && !/never/i.test(catchall.constructor.name);
    return { ...fieldsIn(shape), open: takesOthers || unknownKeys === 'passthrough' };
  }
  if (isRecord(entries)) return { ...fieldsIn(entries), open: type === 'loose_object' || rest !== undefined };
  // A zod object with a transform.
  const wrapped = input ?? inner;
  if (isRecord(wrapped)) return fieldsOf(wrapped);
  try {
    const { jsonSchema } = (schema as StandardSchemaV1)['~standard'] as {
      jsonSchema?: { input(options: object): Context };
    };
    const { properties, additionalProperties, required = [] } = jsonSchema!.input({ target: 'draft-2020-12' });
    const isRequired = (name: string): boolean => (required as string[]).includes(name);
    return { known: Object.keys(properties as object), open: Boolean(additionalProperties), isRequired };
  } catch {
    return { known: undefined, open: true };
  }
}

/** The fields that a schema refuses in a value, as far as it says so at once. */
function faultsOf(schema: StandardSchemaV1, value: unknown): string[] {
  try {
    const result = schema['~standard'].validate(value);
    if (!isThenable(result))
      return (result.issues ?? []).map(({ path, message }) => toFault({ path: path?.slice(0, 1), message }).path);
    result.then(undefined, () => {});
  } catch {
    // The schema's own code has met the empty value. What is missing then shows when the brick runs.
  }
  return [];
}

/** These arguments say how to include a brick, and are not for the brick itself. */
export const NOT_PROPS: readonly string[] = ['defer', 'lazy'];

/** Gives a run its own context: what every brick of the visit sees, and its props. */
export function propsStep(props: Props, names: PropNames): Step {
  function check(given: Context, { args, brick }: Position): Verdict | PromiseLike<Verdict> {
    const unknown = args && names.closed ? unknownIn(args, names.known!) : undefined;
    if (unknown !== undefined) return unknownProp(brick.name, unknown, names);
    if (!isList(props)) return props['~standard'].validate(given);
    for (const name of names.required)
      if (given[name] === undefined)
        return (Object.hasOwn(given, name) ? undefinedProp : missingProp)(brick.name, name);
    return { value: given };
  }

  const step: Step = (task) => {
    const given = givenTo(task.run, names);
    task.await(check(given, task.run), conclude, undefined, given);
  };
  step.straight = (straight) => {
    const given = givenTo(straight, names);
    const verdict = check(given, straight);
    const { value, issues } = verdict as { value?: unknown; issues?: unknown };
    if (issues || !isRecord(value)) return straight.taskOf().await(verdict, conclude, undefined, given);
    straight.props = value;
    straight.next(straight.visit.shared.with(withGetters(value)));
  };
  return step;
}

/** A text is a refusal. */
type Verdict = StandardSchemaV1.Result<unknown> | string;

function givenTo(run: Position, { known, closed }: PropNames): Context {
  const source = run.args ?? (isFromPath(run.run) ? run.visit.req!.params : undefined);
  if (known && (closed || !run.args)) return source ? pick(source, known) : run.scope.pick(known);
  const all = merge({}, withGetters(source ?? run.context));
  for (const name of NOT_PROPS) delete all[name];
  return all;
}

function isFromPath({ parent, args, visit }: Run): boolean {
  return !parent && !args && visit.req !== undefined;
}

function unknownIn(args: Context, known: readonly string[]): string | undefined {
  for (const name in args) if (!known.includes(name) && !NOT_PROPS.includes(name)) return name;
  return undefined;
}

function conclude(task: Task, result: Verdict, given: Context): void {
  const { name } = task.run.brick;
  if (typeof result === 'string') refuse(task, given, result);
  else if (result.issues) {
    const faults = result.issues
      .slice(0, 5)
      .map(toFault)
      .map(({ path, message }) => [path, message].filter(Boolean).join(': '));
    refuse(task, given, `The props of "${name}" are not valid. ${faults.join('; ')}`);
  } else if (isRecord(result.value)) enter(task, result.value);
  else task.fail(new BrickpipeError('BAD_BRICK', `The "props" schema of "${name}" must give an object.`));
}

function enter(task: Task, props: Context): void {
  const { parent, visit } = task.run;
  const outer = parent ? visit.shared : visit.shared.with(visit.resources.peek(PAGE_INPUT));
  task.setScope(outer.with(withGetters(props)), props);
  task.next();
}

function refuse(task: Task, given: Context, message: string): void {
  const { run } = task;
  // Its fallback must see no more than the brick would have.
  task.setScope(run.visit.shared.with(given));
  if (!isFromPath(run)) return task.fail(new BrickpipeError('BAD_PROPS', message));
  // A visitor is told that there is no such page, and the log is told why.
  task.fail(Object.assign(new BrickpipeError('BAD_PROPS', message, { status: 404 }), { expose: false }));
}

export function missingProp(brick: string, name: string): string {
  return `"${brick}" needs the prop "${name}". Pass it, or make it optional.`;
}

function undefinedProp(brick: string, name: string): string {
  return `"${brick}" needs the prop "${name}", but its value is undefined. Check what is passed, or make it optional: "${name}?".`;
}

export function unknownProp(brick: string, name: string, { known = [] }: PropNames): string {
  return `"${brick}" has no prop "${name}".${suggest(name, known) || ' It takes none.'}`;
}

const isName = (name: string): boolean =>
  name !== '?' && !['__proto__', ...NOT_PROPS].includes(name.replace(/\?$/, ''));

const CHECK: Check = [
  `a Standard Schema, or a list of names such as ['id', 'size?'], other than ${NOT_PROPS.join(' and ')}`,
  (value) => isSchema(value) || (listOf(is.text)[1](value) && (value as string[]).every(isName)),
];

export const props: Feature<{ props?: Props }> = {
  checks: { props: CHECK },
  apply({ props: declared }, plan) {
    if (!declared) return;
    const names = namesOf(declared);
    plan.boundary = { step: propsStep(declared, names), names: names.known };
  },
  verify: checkArguments,
};

function checkArguments({ views, bricks }: LoadedSite, mistakes: Mistakes): void {
  for (const [file, { references }] of views) {
    for (const { kind, name, line, args, moreArgs } of references) {
      const brick = kind === 'brick' ? bricks.get(name.normalize()) : undefined;
      if (!brick?.boundary || !args) continue;
      const names = namesOf(brick.options.props as Props);
      const unknown = names.closed ? args.filter((arg) => !names.known!.includes(arg) && !NOT_PROPS.includes(arg)) : [];
      // A mistyped name is one mistake, though it is also a missing one.
      const missing = moreArgs || unknown.length > 0 ? [] : names.required.filter((prop) => !args.includes(prop));
      for (const arg of unknown) mistakes.add('BAD_PROPS', unknownProp(name, arg, names), file, line);
      for (const prop of missing) mistakes.add('BAD_PROPS', missingProp(name, prop), file, line);
    }
  }
}
