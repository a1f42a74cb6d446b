import { assertValid, type Check, either, HTTP_TOKEN, is, listOf } from '../../util/check.js';
import type { Context } from '../../util/context.js';
import { BrickpipeError } from '../../util/errors.js';
import type { View } from '../../engines/html/view.js';
import type { Source } from '../data.js';
import type { Feature } from '../feature.js';
import { ask, type Asking } from './answer.js';
import { headersFor, RESERVED, sentHeaders, targetOf } from './request.js';

/** Headers for a remote brick to send. A header that is `undefined` or `null` is left out. See docs/remote.md. */
export type RemoteHeaders = Readonly<Record<string, string | number | boolean | null | undefined>>;

/** The options of `remote`. See docs/remote.md. */
export interface RemoteOptions<Params = Context> {
  /** Where the HTML is. Put parameters into it with `encodeURIComponent`. */
  url: string | URL | ((params: Params) => string | URL);
  /** The names of the visitor's request headers to pass on. Default: none. */
  headers?: readonly string[];
  /**
   * Headers of your own to send: a record, or a function of the brick's parameters, which may be async.
   *
   * @example
   * remote({ url: 'http://basket.internal', send: ({ locale }: { locale: string }) => ({ 'podium-locale': locale }) });
   */
  send?: RemoteHeaders | ((params: Params) => RemoteHeaders | PromiseLike<RemoteHeaders>);
  /** Lets the service set the page's status, and redirect the visitor. Default `false`. */
  primary?: boolean;
  /**
   * The names of the cookies that a `primary` service may set. Default: none.
   *
   * @example
   * remote({ url: 'http://basket.internal', primary: true, headers: ['cookie'], cookies: ['basket'] });
   */
  cookies?: readonly string[];
  /** Makes the relative URLs in `href`, `src`, `srcset`, `action` and the like absolute. Default `false`. */
  rewriteUrls?: boolean;
}

const isPassable = (name: unknown): boolean => isToken(name) && !RESERVED.test(name);
const isCookie = (name: unknown): boolean => isToken(name) && !name.includes('*');
const isToken = (name: unknown): name is string => typeof name === 'string' && HTTP_TOKEN.test(name);

const CHECKS: Record<keyof RemoteOptions, Check> = {
  url: either(is.text, ['a URL', (value) => value instanceof URL], is.function),
  headers: listOf(["the name of a header that describes the visitor, such as 'accept-language'", isPassable]),
  // It has a check of its own, since these quote a wrong value and it may hold a secret.
  send: ['anything', () => true],
  primary: is.boolean,
  cookies: listOf(['the full name of a cookie', isCookie]),
  rewriteUrls: is.boolean,
};

/** Marks what `remote()` returns. It is registered, since two copies of brickpipe may meet. */
const REMOTE = Symbol.for('brickpipe.remote');
type Marked = { [REMOTE]?: Source & Asking & { perRequest: boolean } };

const AS_IT_CAME: View = { render: ({ data }) => data as string, references: [], mayFillSlots: false };
const NOT_FOR_CALLING =
  "What remote() returns can't be called. Make it the default export of data.ts, or give it to Brick.create.";

/**
 * Makes a data handler that fetches another service's HTML. See docs/remote.md.
 *
 * @example
 * // bricks/basket/data.ts
 * export default remote({ url: 'http://basket.internal/summary', headers: ['cookie'] });
 */
export function remote<Params = Context>(options: RemoteOptions<Params>): (params: Params) => Promise<string> {
  assertValid(options, CHECKS, 'remote({ url })');
  const { url, headers = [], send = {}, primary = false, cookies = [], rewriteUrls = false } = options;
  if (cookies.length > 0 && !primary)
    throw new BrickpipeError('BAD_OPTION', 'remote(): only a primary may set "cookies". Add "primary: true".');
  const fixedTarget = typeof url === 'function' ? undefined : targetOf(url);
  const fixedHeaders = typeof send === 'function' ? undefined : sentHeaders(send);

  const fetch: Source['fetch'] = async (params, _context, task) => {
    const target = fixedTarget ?? targetOf((url as Function)(params));
    // The text may be a visitor's, who must not be able to open the brick's breaker with it.
    const sent = fixedHeaders ?? sentHeaders(await (send as Function)(params), { status: 400 });
    const usual = task.active && headersFor(task.run, target.authorization, headers);
    return usual && ask(task, target.url, Object.assign(usual, sent), source);
  };
  const source = { primary, cookies, rewriteUrls, fetch, view: AS_IT_CAME, perRequest: primary || headers.length > 0 };
  const refuse = (): Promise<never> => Promise.reject(new BrickpipeError('BAD_BRICK', NOT_FOR_CALLING));
  return Object.assign(refuse, { [REMOTE]: source, setsStatus: primary });
}

export const remoteBricks: Feature<{ data?: Marked }> = {
  apply({ data }, plan) {
    plan.source = data?.[REMOTE] ?? plan.source;
    plan.perRequest ||= data?.[REMOTE]?.perRequest === true;
  },
  verify({ folders }, mistakes) {
    for (const [name, { brick, files }] of folders) {
      const { cache, defer, data } = brick.options as { cache?: unknown; defer?: boolean; data?: Marked };
      const { cookies, primary } = data?.[REMOTE] ?? {};
      const add = (fault: string): void => mistakes.add('BAD_BRICK', `"${name}" ${fault}`, files.data);
      if (cache && cookies?.length) add('is cached, so it could set no "cookies". Drop "cache", or "cookies".');
      if (defer && primary) add('would come after the status has gone out. Drop "defer", or "primary".');
    }
  },
};
