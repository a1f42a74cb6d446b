import { isDeepStrictEqual } from 'node:util';
import type { Response } from 'express';
import { type SessionRequest, storedSession } from '../events/session.js';
import { isPlainData } from '../util/context.js';

export const textOf = ({ session }: SessionRequest, over?: object): string | undefined =>
  session && JSON.stringify({ ...session, cookie: undefined, ...over });

/** Gives what saves the session now, if it has changed since the last call. `mayBeNew` is for the first call. */
export function sessionSaver(req: SessionRequest, mayBeNew: boolean): () => Promise<void> {
  let saved = mayBeNew && req.headers.cookie !== undefined ? undefined : textOf(req);
  return async () => {
    if (typeof req.session?.save !== 'function' || saved === (saved = textOf(req))) return;
    // A failure shows when the answer ends, and the session is saved in the usual way.
    await new Promise((resolve) => req.session!.save!(resolve));
  };
}

/**
 * Middleware often moves flash messages into `res.locals` for every request, before the site can say that this one
 * won't show them. The store still has them, so those that are found in both places are put back. A host app's
 * route may have taken them anywhere, so there `isAll` puts back all.
 */
export async function putFlashBack(req: SessionRequest, res: Response, isAll = false): Promise<void> {
  const flash = req.session?.flash;
  if (!flash) return;
  const locals = Object.values(res.locals).filter(isPlainData);
  const taken = [...locals, ...locals.flatMap(Object.values)].filter((list) => Array.isArray(list) && list.length > 0);
  if (taken.length === 0 && !isAll) return;
  const stored = await storedSession(req).catch(() => undefined);
  for (const [type, messages] of Object.entries(stored?.flash ?? {})) {
    if (isAll || taken.some((list) => isDeepStrictEqual(list, messages))) flash[type] ??= messages;
  }
}
