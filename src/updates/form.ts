import { isDeepStrictEqual } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import type { Task } from '../brick/task.js';
import { type Context, isPlainData, isRecord } from '../util/context.js';
import { attempt, BrickpipeError, type Fault } from '../util/errors.js';
import { instancesOf } from './instances.js';
import type { Signer } from './signer.js';

/** The first message for each field, nested as the fields are. `_form` holds one that is about no single field. */
export interface FormErrors {
  /** A field's message, or the messages of its nested fields. */
  [field: string]: string | FormErrors | undefined;
}

/** A list has one message, or one for each item, and the same goes for a field whose type isn't known. */
type Messages<Value> = unknown extends Value
  ? UnknownMessages & string
  : Value extends readonly (infer Item)[]
    ? (Item extends object ? Record<number, Messages<Item> | undefined> : unknown) & string
    : Value extends Date | Blob | string | number | bigint | boolean
      ? string
      : string extends keyof Value
        ? UnknownMessages
        : { [Field in keyof Value]?: Messages<Exclude<Value[Field], null | undefined>> };

interface UnknownMessages {
  [field: string]: (UnknownMessages & string) | undefined;
}

/** What the view of a brick with actions gets as `form`. See docs/updates.md. */
export interface Form<Values = Context, Result = unknown> {
  /** The action that has just been sent to this instance, if any. */
  action: string | undefined;
  /** It is there, and true, if that action's input was refused. */
  readonly refused?: boolean;
  /** What was typed, if it was refused. It holds no files, and no field with "password" in its name. */
  values: Partial<Values>;
  /** The first message for each field, nested as the fields are. `_form` has a message about the whole form. */
  errors: Messages<Values & { _form: string }>;
  /** What the action's `run` returned. */
  result?: Result;
}

const SECRET_FIELD = /password/i;
/** In characters. Servers and proxies commonly take 8 kB for a header. */
const LONGEST_SEALED = 4000;

export const FORM_IS_TAKEN =
  'called "form", but the view of a brick with actions gets its errors and results under that name. Rename it.';

/** What an action has made of the form of the instance with this id. The last two are for the browser's script. */
export type SentForm = { id: string; form: Form; sealed?: string | undefined; faults?: Fault[] | undefined };

/** Gives the view `form`. As with any of its own fields, that hides one among the locals. */
export function addForm(task: Task): void {
  const { run } = task;
  if (!run.wants.view) return;
  const own = run.scope.get('form');
  const isTaken = own !== undefined && own !== run.visit.shared.get('form') && own !== run.visit.res?.locals.form;
  if (isTaken) throw new BrickpipeError('BAD_BRICK', `The data of "${run.brick.name}" has a field ${FORM_IS_TAKEN}`);
  const instances = instancesOf(run.visit);
  const sent = instances.subject.sent && instances.formOf(instances.of(run));
  const form = sent?.form ?? { action: undefined, values: {}, errors: {} };
  // To a template, an empty `errors` is true. This says nothing new, so it is left out of the form's JSON.
  if (sent && Object.keys(form.errors).length > 0) Object.defineProperty(form, 'refused', { value: true });
  task.setScope(run.scope.with({ form }));
}

/** Accepted input leaves no values, so that the fields are empty again, as they are after a redirect. */
export function formAfter(action: string, typed: unknown, faults: Fault[] | undefined, result: unknown): Form {
  if (!faults) return { action, values: {}, errors: {}, ...(result !== undefined && { result }) };
  const errors: Context = {};
  for (const { path, message } of faults) addError(errors, path === '' ? ['_form'] : path.split('.'), message);
  return { action, values: isRecord(typed) ? typed : {}, errors: errors as Form['errors'] };
}

function addError(errors: Context, [field, ...inner]: string[], message: string): void {
  if (field === '__proto__') return;
  if (!Object.hasOwn(errors, field!)) errors[field!] = inner.length === 0 ? message : {};
  const below = errors[field!];
  if (inner.length > 0 && isRecord(below)) addError(below, inner, message);
}

export function withoutSecrets(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutSecrets);
  if (!isPlainData(value)) return typeof value === 'object' && value !== null ? undefined : value;
  const shown = Object.entries(value).filter(([name]) => !SECRET_FIELD.test(name) && name !== '__proto__');
  return Object.fromEntries(shown.map(([name, inner]) => [name, withoutSecrets(inner)]));
}

/** Encrypted, since a result may hold more than the view prints. Undefined if it is too long, or lossy. */
export function sealForm({ id, form }: SentForm, place: string, signer: Signer): string | undefined {
  // The fields still hold what was typed.
  for (const one of [form, { ...form, values: {} }]) {
    const bytes = attempt(() => serialize([id, one]));
    if (!bytes || bytes.length > LONGEST_SEALED) continue;
    if (!isDeepStrictEqual((deserialize(bytes) as [string, Form])[1].result, form.result)) break;
    const sealed = signer.seal(`form ${place}`, bytes.toString('latin1'));
    if (sealed.length <= LONGEST_SEALED) return sealed;
  }
  return undefined;
}

export function unsealForm(sealed: string | undefined, place: string, signer: Signer): SentForm | undefined {
  const text = sealed && signer.unseal(`form ${place}`, sealed);
  if (!text) return undefined;
  const [id, form] = deserialize(Buffer.from(text, 'latin1')) as [string, Form];
  return { id, form, sealed };
}
