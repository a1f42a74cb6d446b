import { isDeepStrictEqual } from 'node:util';
import type { Request, Response } from 'express';
import { type Context, isPlainData } from '../util/context.js';

type Done = (error: unknown, stored?: Context | null) => void;

/** What express-session and connect-flash add to a request. */
interface SessionRequest extends Request {
  session?: Context & { flash?: Record<string, unknown[]>; save?(done: Done): void };
  sessionID?: string;
  sessionStore?: {
    get(id: string, done: Done): void;
    set(id: string, session: Context, done: Done): void;
    createSession(req: Request, stored: Context): void;
  };
}

/** Not `promisify`, which from Node 21 on warns of a method that also returns a promise, as those of many stores do. */
const ask = (call: (done: Done) => void): Promise<Context | null | undefined> =>
  new Promise((resolve, reject) => call((error, stored) => (error ? reject(error) : resolve(stored))));

async function storedSession({ sessionStore: store, sessionID }: SessionRequest): Promise<Context | undefined> {
  try {
    const stored = store && (await ask((done) => store.get(sessionID!, done)));
    return stored ? copyOf(stored) : undefined;
  } catch (error) {
    // This is how a store of files says that there is none.
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  }
}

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

/** Where an app keeps such messages itself, as passport does. Any other list may have been removed for good. */
const OWN_FLASH = /flash|message|notice|alert|toast|info|error|warning|success/i;

/**
 * Middleware often moves flash messages into `res.locals`, also for a request that won't show them. Those that the
 * store still has are put back. A host app's route may have taken them anywhere, so there `isAll` puts back all.
 */
export async function putFlashBack(req: SessionRequest, res: Response, isAll = false): Promise<void> {
  const { session } = req;
  if (!session) return;
  const locals = Object.values(res.locals).filter(isPlainData);
  const taken = [...locals, ...locals.flatMap(Object.values)].filter((list) => Array.isArray(list) && list.length > 0);
  if (taken.length === 0 && !(isAll && session.flash)) return;
  const stored = (await storedSession(req).catch(() => undefined)) ?? {};
  const isTaken = (messages: unknown): boolean => taken.some((list) => isDeepStrictEqual(list, messages));
  for (const [key, list] of Object.entries(stored))
    if (OWN_FLASH.test(key) && isTaken(list) && isDeepStrictEqual(session[key] ?? [], [])) session[key] = list;
  for (const [type, messages] of Object.entries(stored.flash ?? {}))
    if (isPlainData(session.flash) && (isAll || isTaken(messages))) session.flash[type] ??= messages;
}

const copyOf = (session: Context | undefined): Context => JSON.parse(JSON.stringify(session ?? {})) as Context;

/** Every request moves the cookie's expiry, so that is no change. */
function changedKeys(before: Context, after: Context): string[] {
  const keys = Object.keys({ ...before, ...after });
  return keys.filter((key) => key !== 'cookie' && !isDeepStrictEqual(before[key], after[key]));
}

/** Follows the stored session of a request that stays open, while other requests change it or sign its user out. */
export class FollowedSession {
  /** A changed session goes on an heir of the request, or express-session would in the end save it over a later one. */
  request: SessionRequest;
  readonly #opened: SessionRequest;
  /** What is known to be stored. Each use of the store waits for this, and takes its place. */
  #seen: Promise<Context | undefined>;
  #hasLostUser = false;

  constructor(req: Request) {
    this.request = this.#opened = req;
    // If the store can't say, any answer later on counts as a change.
    this.#seen = storedSession(req).catch(() => ({ cookie: {} }));
  }

  refresh(): Promise<void> {
    return this.#withStored(async (seen, stored) => {
      if (stored && changedKeys(seen, stored).length === 0) return seen;
      this.request = Object.create(this.#opened) as Request;
      this.#opened.sessionStore!.createSession(this.request, copyOf(stored ?? { cookie: seen.cookie }));
      // Middleware such as passport's found the user in the old session, and doesn't run again.
      this.#hasLostUser ||= !stored || !isDeepStrictEqual(seen.passport, stored.passport);
      if (this.#hasLostUser) Object.assign(this.request, { user: undefined });
      return stored;
    });
  }

  /** Gives what stores the fields that change from now on. It undoes neither another request's work nor a sign-out. */
  saver(): () => Promise<void> | undefined {
    const { session, sessionID, sessionStore: store } = this.request;
    const before = copyOf(session);
    return () => {
      const after = copyOf(session);
      const changes = Object.fromEntries(changedKeys(before, after).map((key) => [key, after[key]]));
      if (Object.keys(changes).length === 0) return undefined;
      return this.#withStored(async (seen, stored) => {
        if (stored) await ask((done) => store!.set(sessionID!, copyOf({ ...stored, ...changes }), done));
        return copyOf({ ...seen, ...changes });
      });
    };
  }

  /** Comes before the response ends for a refusal, where `resave` would store the signed-in session again. */
  settle(): void {
    if (this.request !== this.#opened) this.#opened.session = this.request.session;
  }

  async #withStored(work: (seen: Context, stored: Context | undefined) => Promise<Context | undefined>): Promise<void> {
    const before = this.#seen;
    const after = before.then(async (seen) => seen && work(seen, await storedSession(this.#opened)));
    this.#seen = after.catch(() => before);
    await after;
  }
}
