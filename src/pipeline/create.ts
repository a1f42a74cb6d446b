import type { Request, Response } from 'express';
import type * as Oxc from 'oxc-parser';
import { assertValid, either, is, listOf, show } from '../util/check.js';
import { type Context, isPlainData, isRecord, isThenable } from '../util/context.js';
import { attempt, BrickpipeError, refuse } from '../util/errors.js';
import { parseExpression } from '../util/javascript.js';
import type { BatchHandler } from '../handlers/batch.js';
import type { Brick as InnerBrick } from '../brick/model.js';
import { GUARD } from '../handlers/auth.js';
import type { DataHandler, Source } from '../handlers/data.js';
import { reportLate } from '../brick/failure.js';
import { defineBrick, type Definition } from './define/brick.js';
import { DATA_CHECKS, type DataOptions } from './define/features.js';
import type { CodeBrick, Finish, KeyOf } from './types.js';

type Needs = readonly (CodeBrick | string)[];

/** The options of `Brick.create`. See docs/data.md. */
export interface BrickOptions<Params = Context> extends DataOptions<Params> {
  /** The view's path in the views folder. The extension may be left out. */
  view?: string;
  /** The bricks whose results this brick needs in its parameters. See docs/data.md. */
  needs?: Needs;
  /** Says whether the request may see the brick. It can then run only for a request. See docs/auth.md. */
  guard?(req: Request, res: Response): unknown;
}

type HasView<Options> = Options extends string | { view: string } ? true : false;
type Unmet<Params, Options> = Options extends { needs: Needs } ? Omit<Params, KeyOf<Options['needs'][number]>> : Params;
type Made<Name extends string, Params, Data, Options> = CodeBrick<
  Name,
  Unmet<Params, Options>,
  Data,
  HasView<Options>,
  Options extends { critical: true } ? true : false
>;

type ResultOf<Handler, Finished> = Handler extends (params: never) => infer Returned
  ? Awaited<Returned>
  : [unknown, Handler] extends [Finished, (...args: never[]) => PromiseLike<infer Resolved extends object>]
    ? Resolved
    : Finished;

const CHECKS = {
  ...DATA_CHECKS,
  name: is.text,
  data: is.function,
  view: is.text,
  guard: GUARD,
  needs: listOf(either(is.text, ['a brick', (value) => innerOf(value) !== undefined])),
};

/**
 * Makes a brick. Its handler returns its data, or declares `finish` and calls it. `options` may be just the view.
 *
 * @example
 * const Orders = Brick.create('Orders', async ({ userId }: { userId: number }) => findOrders(userId), 'orders.pug');
 */
function create<
  Name extends string,
  Handler,
  Params = Context,
  Finished = unknown,
  const Options extends string | BrickOptions<Params> = object,
>(
  name: Name,
  handler: Handler & ((params: Params, finish: Finish<Finished>) => unknown),
  options?: Options,
): Made<Name, Params, ResultOf<Handler, Finished>, Options>;
/**
 * Makes a brick from one object, which has `name`, `view` and what `data.ts` may export. `data` is the handler.
 *
 * @example
 * const User = Brick.create({ name: 'User', data: ({ id }: { id: number }) => findUser(id), critical: true });
 */
function create<
  Name extends string,
  Params = Context,
  Data = unknown,
  const Needed extends Needs = [],
  View extends string | undefined = undefined,
  Critical extends boolean = false,
>(
  definition: Omit<BrickOptions<Params>, 'view' | 'needs' | 'critical'> & {
    name: Name;
    view?: View;
    needs?: Needed;
    critical?: Critical;
    data?: DataHandler<Params, Data>;
    batch?: BatchHandler<Params, Data>;
  },
): Made<Name, Params, Data, { needs: Needed; view: View; critical: Critical }>;
function create(first: unknown, handler?: unknown, options: unknown = {}): CodeBrick {
  const { definition, source } = isRecord(first) ? { definition: first } : fromArguments(first, handler, options);
  assertValid({ ...definition, name: definition.name ?? '' }, CHECKS, 'Brick.create', 'BAD_ARGUMENT');
  // A name may be that of one of the site's folder bricks, or of another made in code.
  const needs = (definition.needs as Needs | undefined)?.map(
    (need) => (find: (name: unknown) => InnerBrick) =>
      innerOf(need) ?? attempt(() => find(need)) ?? innerOf(codeBricks.get(need as string)) ?? find(need),
  );

  const inner = defineBrick({ ...(definition as Definition), source, needs, isolated: true });
  const brick: CodeBrick = Object.defineProperty({ Name: inner.name }, INNER, { value: inner });
  codeBricks.set(inner.name, brick);
  return brick;
}

function fromArguments(name: unknown, handler: unknown, options: unknown): { definition: Context; source?: Source } {
  if (typeof handler !== 'function' || !(typeof options === 'string' || isRecord(options))) {
    const usage = "Brick.create('Name', (params) => data, 'view.pug'), where the view, or { view, … }, is optional";
    refuse(`Brick.create takes a name and a handler function: ${usage}.`);
  }
  const endsByFinish = handler.length >= 2 && !takesSecondApart(handler);
  const source = endsByFinish ? finishSource(handler as Parameters<typeof finishSource>[0]) : undefined;
  const given = typeof options === 'string' ? { view: options } : options;
  return { definition: { ...given, name, data: handler }, source };
}

/** `(params, { signal }) => …` has no `finish` to call. */
function takesSecondApart(handler: Function): boolean {
  const source = Function.prototype.toString.call(handler);
  // Most handlers can be told apart without a parser.
  if (!/,\s*(\/[*/]|\{)/.test(source)) return false;
  // A method's source is an expression only inside an object.
  const node = parseExpression(source) ?? parseExpression(`{${source}}`);
  const found = node?.type === 'ObjectExpression' ? (node.properties[0] as Oxc.ObjectProperty).value : node;
  const second = found && 'params' in found ? found.params[1] : undefined;
  return (second?.type === 'AssignmentPattern' ? second.left : second)?.type === 'ObjectPattern';
}

/**
 * Makes bricks in code, for pipelines. See docs/data.md.
 *
 * @example
 * const User = Brick.create('User', ({ id }: { id: number }) => findUser(id), { view: 'user.pug', timeout: 200 });
 */
export const Brick = {
  /** The status of a brick that succeeded. */
  SUCCESS: 'success',
  /** The status of a brick that failed. */
  FAIL: 'fail',
  /** The status of a brick that timed out. */
  TIMEOUT: 'timeout',
  create,
  /** Returns the latest brick that was made under this name. */
  find: (name: string): CodeBrick | undefined => codeBricks.get(name),
} as const;

/** The source for a handler that ends by calling `finish(status, data)`. It is synchronous if the handler is. */
function finishSource(handler: (params: Context, finish: Finish) => unknown): Source {
  return {
    fetch(params, context, { run }) {
      let ending: { data?: unknown; error?: Error } | undefined;
      let wake: ((value?: unknown) => void) | undefined;
      function end(first: NonNullable<typeof ending>): void {
        ending ??= first;
        wake?.();
      }
      function outcome(): unknown {
        if ('error' in ending!) throw ending.error;
        return ending!.data;
      }
      const onThrow = (error: Error): unknown =>
        ending ? error !== ending.error && reportLate(run, error) : end({ error });
      const finish = (status: unknown, data?: unknown): void =>
        end(status === 'success' ? { data } : { error: errorFor(status, data) });
      // It has the members of a data handler's context, which are made only if they are asked for.
      const get = (own: object, name: string): unknown => Reflect.get(name in own ? own : context, name);

      try {
        const returned = handler(params, new Proxy<Finish>(finish as Finish, { get }));
        if (isThenable(returned)) returned.then((data) => isPlainData(data) && end({ data }), onThrow);
      } catch (error) {
        onThrow(error as Error);
      }
      return ending ? outcome() : new Promise((resolve) => (wake = resolve)).then(outcome);
    },
  };
}

function errorFor(status: unknown, result: unknown): Error {
  if (status === 'timeout') return new BrickpipeError('TIMEOUT', 'It finished with Brick.TIMEOUT.', { status: 504 });
  if (status === 'fail' && result instanceof Error) return result;
  if (status === 'fail') return new BrickpipeError('BRICK_FAILED', 'It finished with Brick.FAIL.', { cause: result });
  const advice = 'Call finish(Brick.SUCCESS, data) or finish(Brick.FAIL, error).';
  return new BrickpipeError('BAD_ARGUMENT', `finish was given ${show(status, 0)} as its status. ${advice}`);
}

/** Where a `CodeBrick` keeps the brick behind it. It is registered, since two copies of brickpipe may meet. */
const INNER = Symbol.for('brickpipe.brick');

export const codeBricks = new Map<string, CodeBrick>();

export const innerOf = (value: unknown): InnerBrick | undefined => Object(value)[INNER];
