import { type Context, merge } from '../base/context.js';
import type { Run } from '../brick/run.js';
import { siteLocalsOf, variantOf } from '../vary/index.js';

export const NONCE_ADVICE =
  'A nonce is new for each request, so move the tag that prints it to a brick of its own, with "cache = false".';

/** Whether a run has props, or is inside one that has. The cached brick's own don't count: each reader has passed those. */
export function isBounded({ brick, parent }: Run): boolean {
  return parent !== undefined && (brick.boundary !== undefined || isBounded(parent));
}

/** Tells what a cached brick has set itself from what it was given, and from what `by` withholds. */
export class Withheld {
  readonly #miss: Run;
  readonly #locals: Context;
  /** What the brick would have seen without its cache, and doesn't. */
  readonly #names: string[];
  readonly #shared: Context;
  readonly #by: readonly string[];
  /** For each context, the site's locals that have been set again inside the cached brick. */
  readonly #setAgain = new WeakMap<Context, readonly string[]>();

  constructor(miss: Run, params: Context, shared: Context, by: readonly string[]) {
    const { context } = miss;
    this.#miss = miss;
    this.#shared = shared;
    this.#by = by;
    this.#locals = merge({}, siteLocalsOf(miss.visit));
    this.#names = Object.keys(context).filter((name) => context[name] !== params[name] && !by.includes(name));
    this.#setAgain.set(params, by);
  }

  derived(context: Context, from: Context, added: (Context | undefined)[]): void {
    const names = added.flatMap((values) => Object.keys(values ?? {})).filter((name) => name in this.#locals);
    this.#setAgain.set(context, [...(this.#setAgain.get(from) ?? []), ...names]);
  }

  /** The fields that were set inside the cached brick, and so aren't a request's to change. */
  ownPartOf(context: Context): Context {
    return Object.fromEntries(Object.entries(context).filter(([name]) => this.#isOwn(context, name)));
  }

  #isOwn(context: Context, name: string): boolean {
    if (!Object.hasOwn(this.#locals, name)) return Object.hasOwn(context, name);
    return context[name] !== this.#locals[name] || !!this.#setAgain.get(context)?.includes(name);
  }

  /** The context to hand to a handler or a view, which warns when something withheld is read. */
  watch(run: Run, context: Context, reads?: readonly string[]): Context {
    const names = (isBounded(run) ? this.#requestLocals() : this.#names).filter((name) => !this.#isOwn(context, name));
    if (reads) for (const name of names) if (reads.includes(name)) this.#warn(run, name);
    if (reads || names.length === 0) return context;

    const watched = merge({}, context);
    for (const name of names) {
      const set = (value: unknown): void => {
        Object.defineProperty(watched, name, { value, writable: true, enumerable: true });
        context[name] = value;
      };
      const get = (): unknown => (this.#warn(run, name), context[name]);
      Object.defineProperty(watched, name, { get, set, enumerable: name in context, configurable: true });
    }
    return watched;
  }

  /** What a brick with props would have seen without the cache around it, and doesn't. */
  #requestLocals(): string[] {
    const { shared } = this.#miss.visit;
    const isPassed = (name: string): boolean => this.#by.includes(name) && this.#isOwn(this.#shared, name);
    return Object.keys(shared).filter((name) => shared[name] !== this.#shared[name] && !isPassed(name));
  }

  #warn({ brick, visit }: Run, name: string): void {
    const cached = this.#miss.brick.name;
    const reader =
      brick.name === cached ? `The cached brick "${cached}"` : `"${brick.name}", inside the cached "${cached}",`;
    const shown = variantOf(visit) ? '"by", "vary"' : '"by"';
    visit.runtime.warn(
      `${reader} reads "${name}", but a cache shows only ${shown} and the site's locals. ${this.#adviceFor(name)}`,
    );
  }

  #adviceFor(name: string): string {
    if (name === 'cspNonce') return NONCE_ADVICE;
    if (this.#by.includes(name)) return `Its "${name}" is not the one in res.locals: rename one, or pass it as a prop.`;
    const { context, visit } = this.#miss;
    if (context[name] !== undefined && context[name] === visit.req?.app.locals[name]) {
      return `It is in app.locals. If it never changes, put it in the site's "locals". If it does, add it to "cache.by".`;
    }
    return typeof context[name] === 'function'
      ? `A function can't be in "cache.by": put it in the site's "locals", and list what it depends on in "by". ` +
          'One that depends on the language belongs in "vary.locals".'
      : 'Add it to "cache.by".';
  }
}
