import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Size } from '../base/check.js';
import type { Context } from '../base/context.js';
import type { BrickRequest, BrickResponse } from './request.js';

/** The second argument of an action. */
export interface ActionContext<Input = Context> {
  /** What the `input` schema made of the form's fields. Without a schema, the fields as they came. */
  readonly input: Input;
  readonly req: BrickRequest;
  readonly res: BrickResponse;
  /** Aborts on a timeout, or when the visitor leaves. */
  readonly signal: AbortSignal;
}

/**
 * One member of a router module's `actions`. It gets the same parameters as the brick's data handler, and what it
 * returns is the view's `form.result`.
 *
 * @example
 * const add: Action<{ postId: number }, { text: string }> = {
 *   input: z.object({ text: z.string().min(3) }),
 *   run: ({ postId }, { input }) => void comments.add(postId, input.text),
 * };
 * export const actions = { add };
 */
export type Action<Params = Context, Input = Context> =
  | ((params: Params, context: ActionContext<Input>) => unknown)
  | {
      run(params: Params, context: ActionContext<Input>): unknown;
      /** Checks the form's fields. What it refuses is shown through `form.errors`. */
      input?: StandardSchemaV1<unknown, Input> | true;
      /** Asks for a user before the body is read. */
      auth?: boolean;
      /** Takes files, into `req.files`. */
      uploads?: boolean | { fileSize?: Size; files?: number };
      bodyLimit?: Size;
    };
