import type { Request } from 'express';
import { BrickpipeError } from '../base/errors.js';
import type { ExchangeOf } from './exchange.js';

/** Gives the request's user, or nothing if there is none. */
export type Authenticate = (req: Request) => unknown;

/** Returns the check behind `auth`. However many bricks of a page ask, `authenticate` is called once. */
export function signIn(
  authenticate: Authenticate | undefined,
  exchangeOf: ExchangeOf,
): (req: Request) => Promise<void> {
  async function check(req: Request): Promise<void> {
    const user = await authenticate?.(req);
    if (user) return void Object.assign(req, { user });
    const { challenge } = (authenticate ?? {}) as { challenge?: string };
    const headers = challenge === undefined ? undefined : { 'WWW-Authenticate': challenge };
    throw new BrickpipeError('UNAUTHORIZED', 'You need to sign in to see this.', { status: 401, headers });
  }
  return (req) => (exchangeOf(req).signIn ??= check(req));
}
