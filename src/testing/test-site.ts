import { assertValid, type Check, type Checks, either, is, shape } from '../util/check.js';
import type { Context } from '../util/context.js';
import { loadSettings } from '../site/config.js';
import { type SiteOptions, toSettings } from '../site/options.js';
import type { Status } from '../brick/model.js';
import type { BrickName, OfBrick } from '../engines/brick-types.js';
import type { DataContext } from '../handlers/data.js';
import type { Site } from '../http/types.js';
import { openHarness } from './harness.js';
import { show } from './show.js';
import { visitor, type Visitor, type VisitorOptions } from './visitor.js';

const anything: Check = ['anything', () => true];
const isQuery: Check = ['a query string', (value) => typeof value === 'string' || value instanceof URLSearchParams];
const SHOW_CHECKS: Checks = { props: is.object, locals: is.object, query: either(is.object, isQuery), stub: is.object };
const REQUEST_INIT =
  'method headers body signal redirect cache credentials dispatcher duplex integrity keepalive mode priority referrer referrerPolicy window';
const allowing = (names: string[]): Checks => Object.fromEntries(names.map((name) => [name, anything]));
const FETCH_CHECKS: Checks = { ...allowing(REQUEST_INIT.split(' ')), stub: is.object };

/**
 * Loads a site for tests, which doesn't keep the process alive. With no options it reads the config file, but leaves
 * out its `store`. See docs/testing.md.
 *
 * @example
 * const site = await testSite();
 * const { html } = await site.show('book', { props: { id: 7 }, stub: { reviews: 'timeout' } });
 */
export async function testSite(options?: SiteOptions): Promise<TestSite> {
  const settings = options === undefined ? { ...(await loadSettings({})), store: undefined } : toSettings(options);
  const harness = await openHarness(settings);
  const { url, invalidate, publish } = harness.assembly.site;
  const common = { user: anything, vary: shape(allowing(Object.keys(settings.vary?.by ?? {}))) };

  function checked<Given>(method: string, given: Given, checks: Checks): Given {
    assertValid(given, { ...common, ...checks }, `site.${method}`, 'BAD_ARGUMENT');
    return given;
  }

  return {
    show: async (name, given: object = {}) => show(harness, name, checked('show', given, SHOW_CHECKS)) as never,
    fetch: async (target, given = {}) => harness.request(target, checked('fetch', given, FETCH_CHECKS)),
    visitor: (given = {}) => visitor(harness, checked('visitor', given, { headers: is.object })),
    url,
    invalidate,
    publish,
    close: harness.close,
  };
}

/** What `testSite` resolves to. See docs/testing.md. */
export interface TestSite extends Pick<Site, 'url' | 'invalidate' | 'publish' | 'close'> {
  /**
   * Runs one brick for a real GET request, and waits for all of it.
   *
   * @example
   * const site = await testSite();
   * const { html } = await site.show('book', { props: { id: 7 }, stub: { reviews: new Error('down') } });
   */
  show<Name extends BrickName>(name: Name, options?: ShowOptions<Name>): Promise<Shown<Name>>;
  /**
   * Sends the site a request. It follows a redirect only if `redirect` is `'follow'`.
   *
   * @example
   * const site = await testSite();
   * const response = await site.fetch('/books/7', { method: 'POST', body: new URLSearchParams({ text }), user });
   */
  fetch(url: string | URL, options?: FetchOptions): Promise<Response>;
  /**
   * Makes a visitor, who keeps cookies, follows redirects and fills in forms.
   *
   * @example
   * const site = await testSite();
   * const ada = site.visitor({ user });
   * await ada.open('/books/7');
   * const { html } = await ada.submit('review-form', 'add', { text: 'Good' });
   */
  visitor(options?: VisitorOptions): Visitor;
}

/** The options that the test site's `show` and `fetch` both take. */
export interface CallOptions {
  /** Stands in for what `authenticate` returns. `null` is a visitor who is signed out. */
  user?: unknown;
  /** Stands in for what the functions of the site's `vary.by` return: `{ locale: 'fr' }`. */
  vary?: Context;
  /** What stands in for some bricks' `get` and data handlers, in this call alone. */
  stub?: Stubs;
}

/** The options of the test site's `fetch`, which include those of the global one. See docs/testing.md. */
export interface FetchOptions extends CallOptions, RequestInit {}

/** The options of the test site's `show`. See docs/testing.md. */
export interface ShowOptions<Name extends string = string> extends CallOptions {
  /** The brick's props, or the parameters of its URL. */
  props?: Declared<Name, 'args', Context>;
  /** Becomes the query string, and so `req.query`. */
  query?: Context | URLSearchParams | string;
  /** Values to add to `res.locals`, after the middleware has run. */
  locals?: Context;
}

/** What the test site's `show` resolves to. See docs/testing.md. */
export interface Shown<Name extends string = string> {
  /** The brick's HTML, with its layout. If it failed: its fallback, or else the error page. */
  html: string;
  /** What its handlers returned. Undefined if they failed. */
  data: Declared<Name, 'data', unknown>;
  /** The HTTP status. */
  status: number;
  /** Each brick that ran, in the order in which they started. */
  bricks: { name: string; status: Status }[];
}

/** What bricks.d.ts says of a brick. */
type Declared<Name, Field extends string, Otherwise> =
  unknown extends OfBrick<Name, Field, unknown> ? Otherwise : OfBrick<Name, Field, unknown>;

/** Any value but a function. With `unknown` in its place, a function's parameters would get no types. */
type Anything = object | string | number | bigint | boolean | null;

type Result<Data> = (unknown extends Data ? Anything : [Data] extends [null] ? Anything : Data) | Error | 'timeout';

export type Stub<Data = unknown> =
  Result<Data> | ((params: Context, context: DataContext) => Result<Data> | void | PromiseLike<Result<Data> | void>);

/** For each brick: its data, an `Error`, `'timeout'`, or a function that returns one of those. See docs/testing.md. */
export type Stubs = { [Name in BrickName]?: Stub<Declared<Name, 'data', unknown>> } & CodeStubs;

/** bricks.d.ts doesn't list the bricks that are made in code, such as `Orders`. */
type CodeStubs = { [name: Capitalize<string>]: Stub | undefined };
