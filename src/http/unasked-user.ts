import type { Request, Response } from 'express';
import type { Visit } from '../brick/visit.js';
import type { Authenticate } from './sign-in.js';

/**
 * For `debug`. Only `auth` calls `authenticate`, so on a public page `req.user` is missing even for a signed-in user.
 * This warns if a brick has read it there, and `authenticate` would have found someone.
 */
export function watchForUnaskedUser(visit: Visit, req: Request, res: Response): void {
  const authenticate = visit.runtime.options.authenticate as Authenticate | undefined;
  const isSet = (): boolean => 'user' in req && !Object.getOwnPropertyDescriptor(req, 'user')?.get;
  if (!authenticate || isSet()) return;

  async function warnIfSignedIn(): Promise<void> {
    if (isSet() || !(await authenticate!(req))) return;
    visit.runtime.warn(
      `A brick of ${(req.route as { path?: string } | undefined)?.path ?? 'a page'} read req.user, which was undefined ` +
        'although the user is signed in. Only "auth" sets it. For a public page, set req.user in middleware.',
    );
  }

  let wasRead = false;
  Object.defineProperty(req, 'user', {
    configurable: true,
    get() {
      if (wasRead || visit.closed !== undefined) return undefined;
      wasRead = true;
      res.once('close', () => warnIfSignedIn().catch(() => {}));
      return undefined;
    },
    set(value: unknown) {
      Object.defineProperty(req, 'user', { value, writable: true, enumerable: true });
    },
  });
}
