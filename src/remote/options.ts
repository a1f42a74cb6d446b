import { assertValid, type Check, either, is, listOf } from '../base/check.js';
import type { Context } from '../base/context.js';
import type { Headers } from './download.js';
import { cookieNames } from './personal.js';
import { type Target, targetOf } from './request.js';
import { passableHeader, type Send, senderOf } from './send.js';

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
  send?: Send<Params>;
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

/** The options, checked and ready for use. */
export interface Settings {
  targetFor(params: Context): Target;
  sentFor(params: Context): Headers | PromiseLike<Headers>;
  passed: string[];
  primary: boolean;
  cookies: ReadonlySet<string>;
  rewriteUrls: boolean;
}

const isUrl: Check = ['a URL', (value) => value instanceof URL];
/** `send` has a check of its own, since these quote a wrong value and it may hold a secret. */
const CHECKS: Record<keyof RemoteOptions, Check> = {
  url: either(is.text, isUrl, is.function),
  headers: listOf(is.text),
  send: ['anything', () => true],
  primary: is.boolean,
  cookies: listOf(is.text),
  rewriteUrls: is.boolean,
};

export function toSettings(options: RemoteOptions): Settings {
  assertValid(options, CHECKS, 'remote({ url })');
  const { url, headers = [], send, primary = false, cookies = [], rewriteUrls = false } = options;
  const passed = headers.map(passableHeader);
  const fixed = typeof url === 'function' ? undefined : targetOf(url);
  return {
    targetFor: (params) => fixed ?? targetOf((url as (params: Context) => unknown)(params)),
    sentFor: senderOf(send),
    passed,
    primary,
    cookies: cookieNames(cookies, primary),
    rewriteUrls,
  };
}
