import type { Request } from 'express';
import onHeaders from 'on-headers';
import { BrickpipeError } from '../base/errors.js';
import type { Log } from '../base/logger.js';
import { onceEach } from '../base/once.js';
import type { Users } from '../brick/runtime.js';
import type { StateOf } from './request-state.js';
import { asksToBeShared, makePrivate } from './shared-caches.js';

/**
 * The site's `authenticate`. It returns the request's user, or a promise of it. A falsy result means signed out.
 * See docs/auth.md.
 *
 * @example
 * const authenticate: Authenticate = (req) => findUser(req.get('x-api-key'));
 */
export type Authenticate = (req: Request) => unknown;

/** The check behind `auth`. However many bricks of a page ask, `authenticate` is called once. */
export function users(authenticate: Authenticate | undefined, stateOf: StateOf, log: Log): Users {
  const warn = onceEach((message) => log.warn(message));
  const personal = new WeakSet<Request>();

  async function check(req: Request): Promise<void> {
    if (req.res?.headersSent && !personal.has(req) && asksToBeShared(req.res)) {
      const message = 'It has "auth", but the page has gone out as one that shared caches may keep. Make it private.';
      throw new BrickpipeError('HEADERS_SENT', message);
    }
    markPersonal(req);
    const user = await authenticate?.(req);
    if (user) return void Object.assign(req, { user });
    const { challenge } = (authenticate ?? {}) as { challenge?: string };
    const headers = challenge === undefined ? undefined : { 'WWW-Authenticate': challenge };
    throw new BrickpipeError('UNAUTHORIZED', 'You need to sign in to see this.', { status: 401, headers });
  }

  function markPersonal(req: Request): void {
    const { res, route } = req;
    if (!res || res.headersSent || personal.has(req)) return;
    personal.add(req);
    onHeaders(res, () => {
      if (asksToBeShared(res)) {
        warn(
          `The answer to ${(route as { path?: string } | undefined)?.path ?? 'a request'} depends on "auth", or on ` +
            "a remote's private answer, so its Cache-Control was made private. Don't mark it public, or make the " +
            'personal part lazy.',
        );
      }
      makePrivate(res);
    });
  }

  return { require: (req) => (stateOf(req).signIn ??= check(req)), markPersonal };
}
