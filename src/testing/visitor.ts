import type * as ToughCookie from 'tough-cookie';
import type { BrickName } from '../engines/brick-types.js';
import { assertValid, is } from '../util/check.js';
import type { Context } from '../util/context.js';
import { refuse } from '../util/errors.js';
import { loadDependency } from '../util/files.js';
import { joinUrl, parseUrl } from '../util/url.js';
import type { Harness } from './harness.js';
import type { CallOptions, FetchOptions, Stubs } from './test-site.js';

/** The options of the test site's `visitor`. See docs/testing.md. */
export interface VisitorOptions extends Pick<CallOptions, 'user' | 'vary'> {
  /** Go with each of its requests. */
  headers?: Record<string, string>;
}

/** The page that a visitor has come to. See docs/testing.md. */
export interface VisitedPage {
  /** The HTTP status of the last answer. */
  status: number;
  /** Its path and query, after any redirects. */
  url: string;
  /** With its lazy and deferred bricks in place. */
  html: string;
  /** Those of the last answer. */
  headers: Headers;
}

/** Someone who uses the site in a test, as a browser without scripts would. See docs/testing.md. */
export interface Visitor {
  /**
   * Goes to a page.
   *
   * @example
   * const site = await testSite();
   * const { status, html } = await site.visitor().open('/books/7');
   */
  open(url: string | URL, options?: { stub?: Stubs }): Promise<VisitedPage>;
  /** Sends the open page's form for a brick's action, with these fields filled in. `props` chooses the instance. */
  submit(
    brick: BrickName,
    action: string,
    fields?: Context,
    options?: { props?: Context; stub?: Stubs },
  ): Promise<VisitedPage>;
  /** Sends any other request with this visitor's cookies. It leaves the open page as it is. */
  fetch(url: string | URL, options?: RequestInit & { stub?: Stubs }): Promise<Response>;
}

/** `Sec-Fetch-Dest` says that nobody will run the scripts that move deferred bricks into place. */
const BROWSER = { accept: 'text/html,*/*;q=0.8', 'sec-fetch-mode': 'navigate', 'sec-fetch-dest': 'empty' };

export function visitor(harness: Harness, own: VisitorOptions): Visitor {
  const cookies = new (loadDependency<typeof ToughCookie>('tough-cookie').CookieJar)();
  let current: { url: URL; html: string } | undefined;

  function request(url: string | URL, init: FetchOptions, isWhole: boolean): Promise<Response> {
    const headers = new Headers(isWhole ? BROWSER : {});
    for (const [name, value] of [...new Headers(own.headers), ...new Headers(init.headers)]) headers.set(name, value);
    return harness.request(url, { ...init, ...own, headers, cookies, isWhole });
  }

  async function go(target: string | URL, init: FetchOptions): Promise<VisitedPage> {
    const response = await request(target, { ...init, redirect: 'follow' }, true);
    const { html } = (current = { url: new URL(response.url), html: await response.text() });
    const { path, query } = parseUrl(response.url);
    return { status: response.status, url: joinUrl(path, query), html, headers: response.headers };
  }

  return {
    async open(url, options = {}) {
      assertValid(options, { stub: is.object }, 'visitor.open', 'BAD_ARGUMENT');
      // A path stays on the host that is open, as a link does.
      return go(current && String(url).startsWith('/') ? current.url.origin + String(url) : url, options);
    },
    async submit(brick, action, fields = {}, options = {}) {
      const checks = { stub: is.object, props: is.object, fields: is.object };
      assertValid({ ...options, fields }, checks, 'visitor.submit', 'BAD_ARGUMENT');
      const page = current ?? refuse('The visitor has no page open. Call open(url) first.');
      const { submission } = await import('./forms.js');
      const [url, body] = submission(page.html, page.url, { brick, action, props: options.props }, fields);
      const headers = { origin: page.url.origin, referer: page.url.href, 'sec-fetch-site': 'same-origin' };
      return go(url, { method: 'POST', body, headers, stub: options.stub });
    },
    fetch: async (url, init = {}) => request(url, init, false),
  };
}
