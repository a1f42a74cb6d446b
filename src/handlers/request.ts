import type { Request } from 'express';
import type { Context } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import type { Resource } from '../util/maps.js';
import { brickPathOf } from '../brick/failure.js';
import type { Position, Run } from '../brick/model.js';
import { variantOf } from '../page/vary.js';

/** What a visit's page has in its context as `input`, if its route has checked any. */
export const PAGE_INPUT: Resource<Context, Context> = { name: 'page input', open: (fields) => fields };

/** The run's request. Where there is none, a stand-in that explains so as soon as it is used. */
export function requestOf(at: Position): Request {
  return at.visit.hooks.request ?? at.visit.req ?? absentRequest(at.run);
}

function absentRequest(run: Run): Request {
  const refuse = (_target: Request, key: string | symbol): undefined => {
    // `await` and `console.log` probe any object; that is not use.
    if (typeof key === 'symbol' || key === 'then') return undefined;
    throw noRequest(run, `req.${key}`);
  };
  return new Proxy<Request>({} as Request, { get: refuse, set: (target, key) => refuse(target, key) ?? true });
}

export function noRequest(run: Run, used: string): BrickpipeError {
  const why =
    run.visit.hooks.whyNoRequest ??
    `but "${brickPathOf(run)[0]}" is being run with no request. Pass the value as a parameter, or use res.lego().`;
  return new BrickpipeError('NO_REQUEST', `Brick "${run.brick.name}" used ${used}, ${why}`);
}

/** Adds what has been written to the real `res.locals` since the page began, unless something nearer hides it. */
export function takeLateLocals(run: Position): void {
  const { res, firstValues, locals } = run.visit;
  const written = res?.locals;
  let index = 0;
  for (const key in written) {
    if (written[key] === firstValues[index++] || key === '__proto__') continue;
    const before = locals.get(key);
    if (written[key] === before || run.context[key] !== before) continue;
    if (!Object.hasOwn(variantOf(run.visit)?.fields ?? {}, key)) run.context[key] = written[key];
  }
}

/** The request with other values for a few fields. What is written to the rest, such as a user, goes to the real one. */
export function seenWith(req: Request, fields: Context): Request {
  const own: Record<string | symbol, unknown> = { __proto__: null, ...fields };
  return new Proxy(req, {
    get: (real, key, view) => (key in own ? own[key] : Reflect.get(real, key, view)),
    set: (real, key, value) => Reflect.set(key in own ? own : real, key, value),
  });
}
