import { assertValid, type Check, either, is, listOf } from '../base/check.js';
import { type Context, isRecord } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import { destructures } from '../base/parameters.js';
import type { BatchHandler } from '../batch/index.js';
import type { Brick as InnerBrick } from '../brick/brick.js';
import { defineBrick, type Definition } from '../define/brick.js';
import { DATA_CHECKS } from '../define/features.js';
import type { DataOptions } from '../define/options.js';
import type { DataHandler, Source } from '../steps/data.js';
import { finishSource } from './finish.js';
import { withNumericTimeout } from './numeric-timeout.js';
import { codeBricks, INNER, innerOf } from './registry.js';
import type { CodeBrick, Finish, KeyOf } from './types.js';

type Needs = readonly (CodeBrick | string)[];

export interface BrickOptions<Params = Context> extends DataOptions<Params> {
  /** A path in the views folder. */
  view?: string;
  /** Bricks whose results must be in its parameters before it starts. */
  needs?: Needs;
}

type HasView<Options> = Options extends string | { view: string } ? true : false;
type Unmet<Params, Options> = Options extends { needs: Needs } ? Omit<Params, KeyOf<Options['needs'][number]>> : Params;
type Made<Name extends string, Params, Data, Options> = CodeBrick<Name, Unmet<Params, Options>, Data, HasView<Options>>;

type ResultOf<Handler, Finished> = Handler extends (params: never) => infer Returned
  ? Awaited<Returned>
  : [unknown, Handler] extends [Finished, (...args: never[]) => PromiseLike<infer Resolved extends object>]
    ? Resolved
    : Finished;

const isBrick: Check = ['a brick', (value) => innerOf(value) !== undefined];
const CHECKS = {
  ...DATA_CHECKS,
  name: is.text,
  data: is.function,
  view: is.text,
  needs: listOf(either(is.text, isBrick)),
};

/**
 * Makes a brick for pipelines.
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
  handler: Handler & ((params: Params, finish: Finish<Finished> & Required<Finish>) => unknown),
  options?: Options,
): Made<Name, Params, ResultOf<Handler, Finished>, Options>;
function create<
  Name extends string,
  Params = Context,
  Data = unknown,
  const Needed extends Needs = [],
  View extends string | undefined = undefined,
>(
  definition: DataOptions<Params> & {
    name: Name;
    view?: View;
    needs?: Needed;
    data?: DataHandler<Params, Data>;
    batch?: BatchHandler<Params, Data>;
  },
): Made<Name, Params, Data, { needs: Needed; view: View }>;
function create(first: unknown, handler?: unknown, options: unknown = {}): CodeBrick {
  const { given, source } = isRecord(first) ? { given: first } : fromArguments(first, handler, options);
  const definition = withNumericTimeout(given);
  assertValid({ ...definition, name: definition.name ?? '' }, CHECKS, 'Brick.create', 'BAD_ARGUMENT');
  const needs = (definition.needs as Needs | undefined)?.map(
    (need) => (find: (name: string) => InnerBrick) => findPipeable(need, find),
  );

  const inner = defineBrick({ ...(definition as Definition), source, needs, isolated: true });
  const brick: CodeBrick = Object.defineProperty({ Name: inner.name }, INNER, { value: inner });
  codeBricks.set(inner.name, brick);
  return brick;
}

function fromArguments(name: unknown, handler: unknown, options: unknown): { given: Context; source?: Source } {
  if (typeof handler !== 'function' || !(typeof options === 'string' || isRecord(options))) {
    const usage = "Brick.create('Name', (params) => data, 'view.pug'), where the view, or { view, … }, is optional";
    throw new BrickpipeError('BAD_ARGUMENT', `Brick.create takes a name and a handler function: ${usage}.`);
  }
  const endsByFinish = handler.length >= 2 && !destructures(handler, 1);
  const source = endsByFinish ? finishSource(handler as Parameters<typeof finishSource>[0]) : undefined;
  return { given: { ...(typeof options === 'string' ? { view: options } : options), name, data: handler }, source };
}

/** A brick made in code may name one of the site's folder bricks, or another made in code. */
function findPipeable(need: CodeBrick | string, find: (name: string) => InnerBrick): InnerBrick {
  if (typeof need !== 'string') return innerOf(need)!;
  try {
    return find(need);
  } catch (error) {
    if (codeBricks.has(need)) return innerOf(codeBricks.get(need))!;
    throw error;
  }
}

export const Brick = {
  SUCCESS: 'success',
  FAIL: 'fail',
  TIMEOUT: 'timeout',
  create,
  /** The latest brick made under this name. */
  find: (name: string): CodeBrick | undefined => codeBricks.get(name),
} as const;
