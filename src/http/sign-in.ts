import type { Request } from 'express';
import { isThenable } from '../util/context.js';
import { BrickpipeError, isRedirect, statusOf, toError } from '../util/errors.js';
import type { Users } from '../brick/visit.js';
import { hasPassedGuard } from '../handlers/auth.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import type { Outcome, SignIn, StateOf } from './request-state.js';

/**
 * The site's `authenticate`. It returns the request's user, or a promise of it. A falsy result means signed out.
 * See docs/auth.md.
 *
 * @example
 * const authenticate: Authenticate = (req) => findUser(req.get('x-api-key'));
 */
export type Authenticate = (req: Request) => unknown;

/** The user that `authenticate` gave, which a socket's messages inherit along with `req.user`. */
const FOUND = Symbol('found user');
type WithUser = Request & { user?: unknown; [FOUND]?: unknown };

/** Calls `authenticate` once for a request, before its body is read. */
export function users(authenticate: Authenticate | undefined, stateOf: StateOf): Users {
  function ask(req: WithUser): SignIn {
    const signIn: SignIn = { outcome: false, user: undefined };
    function settle(user: unknown, error?: Error): Outcome {
      if (user && !req.user) cachePolicyOf(req.res!).isUserNew = true;
      // `req.isAuthenticated()` only vouches for the user that passport has set.
      if (user && user !== req.user && (user !== true || !req.user)) req.user = req[FOUND] = user;
      if (!user && req.user !== undefined && req.user === req[FOUND]) req.user = undefined;
      signIn.user = req.user;
      return (signIn.outcome = error ?? Boolean(user));
    }
    const fail = (thrown: unknown): Outcome => settle(undefined, toError(thrown));
    try {
      const user = authenticate?.(req);
      if (isThenable(user)) signIn.outcome = Promise.resolve(user).then(settle, fail);
      else settle(user);
    } catch (thrown) {
      fail(thrown);
    }
    return signIn;
  }

  function withOutcome(req: WithUser, then: (outcome: Outcome) => void): void | Promise<void> {
    const state = stateOf(req);
    // A route's middleware or a sign-in form may have found a user since.
    const isOutdated = state.signIn?.outcome === false && state.signIn.user !== req.user;
    const { outcome } = (state.signIn = state.signIn && !isOutdated ? state.signIn : ask(req));
    return outcome instanceof Promise ? outcome.then(then) : then(outcome);
  }

  function insist(outcome: Outcome): void {
    if (outcome === true) return;
    if (outcome) throw outcome;
    const { challenge } = (authenticate ?? {}) as { challenge?: string };
    const headers = challenge === undefined ? undefined : { 'WWW-Authenticate': challenge };
    throw new BrickpipeError('UNAUTHORIZED', 'You need to sign in to see this.', { status: 401, headers });
  }

  return {
    find: (req) => withOutcome(req, failUnlessRefusal),
    require(req) {
      markPersonal(req);
      return withOutcome(req, insist);
    },
    hasPassed(req, guard) {
      const hasPassed = guard ? hasPassedGuard(req, guard) : stateOf(req).signIn?.outcome === true;
      if (hasPassed) markPersonal(req);
      return hasPassed;
    },
    markPersonal,
  };
}

/** Where no user is needed, a refusal only means that there is none. An outage must not pass for that. */
function failUnlessRefusal(outcome: Outcome): void {
  if (typeof outcome !== 'boolean' && statusOf(outcome) >= 500 && !isRedirect(outcome)) throw outcome;
}

function markPersonal(req: Request): void {
  cachePolicyOf(req.res!).keepPrivate('it depends on "auth", or on a guard.');
}
