import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Request, Response } from 'express';
import type { Run, Step } from '../brick/model.js';
import type { Task } from '../brick/task.js';
import { requestOf } from '../handlers/request.js';
import { OwnResponse } from '../handlers/response.js';
import { adoptLoose, API, withoutViews } from '../handlers/results.js';
import { badInput, makeLists } from '../http/guards/input.js';
import type { DeclaredAction } from '../http/routes/actions.js';
import { JSON_TYPE, send } from '../http/send.js';
import { Body } from '../page/body.js';
import { show } from '../util/check.js';
import { isRecord } from '../util/context.js';
import { type Fault, isRedirect, redirect, refuse, toFault } from '../util/errors.js';
import { type FormErrors, withoutSecrets } from './form.js';

/** It has `faults`, and what was `typed`, if the input was refused. */
export type Outcome = { result?: unknown; faults?: Fault[]; typed?: unknown };

const RUN = Symbol('run');
/** A signal is costly, and few actions take it. A getter made for each call would keep its request alive for long. */
const SIGNAL: PropertyDescriptor & ThisType<{ [RUN]: Run }> = {
  enumerable: true,
  get() {
    return this[RUN].signal;
  },
};

/** It has no outcome if it fails or answers by itself. A program isn't redirected, but is told the `Location`. */
export function actionStep(action: DeclaredAction, isProgram: boolean, onOutcome: (outcome: Outcome) => void): Step {
  async function attempt(task: Task, req: Request, res: Response): Promise<Outcome> {
    const schema = action.input?.['~standard'];
    let checked: StandardSchemaV1.Result<unknown> = schema ? await schema.validate(req.body) : { value: req.body };
    if (checked.issues && makeLists(req.body, checked.issues, req)) checked = await schema!.validate(req.body);
    // Now, since the action may change its input.
    const typed = isProgram ? undefined : withoutSecrets(req.body);
    if (checked.issues) return { faults: checked.issues.map(toFault), typed };
    // Its time ran out while the schema was running, and the visitor has been told that nothing happened.
    if (!task.active) return {};
    try {
      const context = Object.defineProperty({ input: checked.value, req, res, [RUN]: task.run }, 'signal', SIGNAL);
      const result = await action.run(task.run.context, context);
      if (isInvalid(result) || isRedirect(result)) throw result;
      const location = task.active && !isProgram && res.get('Location');
      if (location) throw redirect(location);
      // `() => res.cookie(…)` returns the response.
      return result === res ? {} : { result };
    } catch (thrown) {
      if (isInvalid(thrown)) return { faults: thrown.faults, typed };
      if (!isProgram || !task.active || !isRedirect(thrown) || thrown.status > 303) throw thrown;
      res.location(thrown.location);
      return {};
    }
  }

  return (task) => {
    const res = new OwnResponse(task);
    attempt(task, requestOf(task.run), res as unknown as Response)
      .then((outcome) => task.active && (onOutcome(outcome), task.finish()))
      .catch((thrown: unknown) => OwnResponse.fail(res, thrown));
  };
}

export async function sendResult(run: Run, { json }: DeclaredAction, result: unknown): Promise<void> {
  const { req, res, runtime } = run.visit;
  const hasBody = json && (result !== undefined || !res!.hasHeader('Location'));
  if (!hasBody) return void res!.status(res!.statusCode === 200 ? 204 : res!.statusCode).end();
  adoptLoose(run.visit, result);
  const text = await runtime.resources.peek(API)!.textOf(run, json, withoutViews(result));
  send(req!, res!, { type: JSON_TYPE, body: new Body([text]) }, false);
}

/** Registered, since two copies of brickpipe may meet. */
const INVALID = Symbol.for('brickpipe.invalid');

/**
 * Throw the result from an action to refuse its input, as its schema would. A string is a message about the whole form.
 * See docs/updates.md.
 *
 * @example
 * if (await isTaken(input.name)) throw invalid({ name: 'That name is taken.' });
 */
export function invalid(errors: FormErrors | string): Error {
  const faults = faultsOf(errors, []);
  if (faults.length === 0) refuse(`invalid() needs a message, as in invalid({ name: 'Taken' }), not ${show(errors)}.`);
  return refusal(faults);
}

export const refusal = (faults: Fault[]): Error =>
  Object.defineProperty(badInput(faults, 422), INVALID, { value: true });

const isInvalid = (thrown: unknown): thrown is { faults: Fault[] } => INVALID in Object(thrown);

function faultsOf(errors: unknown, path: string[]): Fault[] {
  if (typeof errors === 'string' && errors !== '') return [{ path: path.join('.'), message: errors }];
  if (Array.isArray(errors)) return errors.flatMap((inner) => faultsOf(inner, path));
  return isRecord(errors) ? Object.entries(errors).flatMap(([name, inner]) => faultsOf(inner, [...path, name])) : [];
}
