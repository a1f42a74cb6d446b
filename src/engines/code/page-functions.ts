import { type Context, copy } from '../../base/context.js';
import type { ViewHost } from '../../html/view.js';
import type { Helper } from '../engine.js';
import type { Usage } from './usage.js';

type Maker = (host: ViewHost) => Helper;
export type LocalsMaker = (context: Context, host: ViewHost) => Context;

/** For engines whose templates hold code: the page, as functions to call. */
const PAGE_FUNCTIONS: Record<string, Maker> = {
  brick: (host) => (name: unknown, args?: Context) => host.include(name, args),
  layout: (host) => (name: unknown, args?: Context) => (host.layout(name, args), ''),
  contentFor: (host) => (slot: unknown, html: unknown) => host.contentFor(slot, String(html ?? '')),
  contentOf: (host) => (slot: unknown) => host.contentOf(slot),
  assets: (host) => () => host.assets(),
  url: (host) => (name: unknown, params?: Context) => host.url(name, params),
};

export const isPageFunction = (name: string): boolean => Object.hasOwn(PAGE_FUNCTIONS, name);

/** These engines have one namespace for data and functions. Calls go by a second name, so `url` can also be a field. */
export const callName = (name: string): string => `brickpipe$${name}`;

/** The page's functions and the site's helpers, and how they get into a template's locals. */
export class Functions {
  readonly #helpers: Record<string, Helper>;
  readonly #makers: Map<string, Maker>;

  constructor(helpers: Record<string, Helper>) {
    const own = Object.entries(helpers).map(([name, helper]): [string, Maker] => [name, () => helper]);
    this.#helpers = helpers;
    this.#makers = new Map([...Object.entries(PAGE_FUNCTIONS), ...own]);
  }

  has(name: string): boolean {
    return this.#makers.has(name);
  }

  isHelper(name: string): boolean {
    return Object.hasOwn(this.#helpers, name);
  }

  /** The name by which a call reaches its function. */
  readonly rename = (name: string): string => (this.has(name) ? callName(name) : name);

  /** For a template whose calls have been renamed. A plain name means the field, if there is one. */
  forRenamedCalls({ calls, values, handedOn, incomplete }: Usage): LocalsMaker {
    const called = new Set(calls.map(({ name }) => name));
    const all = [...this.#makers];
    const callees = all
      .filter(([name]) => incomplete || called.has(name))
      .map(([name, make]) => [callName(name), make] as const);
    const defaults = all
      .filter(([name]) => incomplete || values.has(name) || handedOn.has(name))
      .map(([name, make]) => {
        // `if url` asks about a field that may be absent, and the page's function must not answer for it.
        const isField = values.has(name) && !handedOn.has(name) && !this.isHelper(name);
        return [name, isField ? undefined : make] as const;
      });
    return (context, host) => {
      const locals = copy(context);
      for (const [name, make] of callees) locals[name] = make(host);
      for (const [name, make] of defaults) if (!(name in locals)) locals[name] = make?.(host);
      return locals;
    };
  }

  /** For an engine whose code is out of reach. A name that is both called and a field is a function that prints as the field. */
  forPlainCalls({ calls }: Usage): LocalsMaker {
    const called = new Set(calls.map(({ name }) => name));
    const all = [...this.#makers];
    return (context, host) => {
      const locals = copy(context);
      for (const [name, make] of all) {
        if (!(name in locals)) locals[name] = make(host);
        else if (called.has(name)) locals[name] = printingAs(locals[name], make(host));
      }
      return locals;
    };
  }

  /** Locals for a rendering that is thrown away. An engine may complain aloud of a function that is missing. */
  idle(): Context {
    return Object.fromEntries([...this.#makers.keys()].map((name) => [name, () => '']));
  }
}

function printingAs(field: unknown, helper: Helper): Helper {
  function call(this: unknown, ...args: never[]): unknown {
    return helper.apply(this, args);
  }
  return Object.assign(call, { toString: () => String(field ?? ''), toJSON: () => field });
}
