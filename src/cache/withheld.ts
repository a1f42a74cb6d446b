import { type Context, copy } from '../base/context.js';
import type { Run } from '../brick/run.js';
import type { Isolation } from '../brick/visit.js';

/** What a cached brick would have seen without its cache, and doesn't since `by` leaves it out. */
export class Withheld implements Isolation {
  readonly #miss: Run;
  readonly #params: Context;
  readonly #names: string[];
  /** For each context, the site's locals that have been set again inside the cached brick. */
  readonly #setAgain = new WeakMap<Context, string[]>();

  constructor(miss: Run, params: Context) {
    const { context } = miss;
    const { locals } = miss.visit.runtime;
    this.#miss = miss;
    this.#params = params;
    const isLeftOut = (name: string): boolean => !(name in params) || (name in locals && params[name] === locals[name]);
    this.#names = Object.keys(context).filter((name) => context[name] !== params[name] && isLeftOut(name));
  }

  derived(context: Context, from: Context | undefined, ...added: unknown[]): void {
    const { locals } = this.#miss.visit.runtime;
    const names = added.flatMap((values) => Object.keys(values ?? {})).filter((name) => name in locals);
    this.#setAgain.set(context, [...((from && this.#setAgain.get(from)) ?? []), ...names]);
  }

  /** Whether a value was set inside the cached brick, and so isn't the request's to change. */
  isOwn(context: Context, name: string): boolean {
    return context[name] !== this.#miss.visit.runtime.locals[name] || !!this.#setAgain.get(context)?.includes(name);
  }

  watch(run: Run, context: Context, reads?: string[]): Context {
    const names = this.#names.filter((name) => context[name] === this.#params[name] && !this.isOwn(context, name));
    if (reads) for (const name of names) if (reads.includes(name)) this.#warn(run, name);
    if (reads || names.length === 0) return context;

    const watched = copy(context);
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

  #warn({ brick, visit }: Run, name: string): void {
    const cached = this.#miss.brick.name;
    const reader =
      brick.name === cached ? `The cached brick "${cached}"` : `"${brick.name}", inside the cached "${cached}",`;
    const mend =
      typeof this.#miss.context[name] === 'function'
        ? `A function can't be in "cache.by": put it in the site's "locals", and list what it depends on in "by".`
        : 'Add it to "cache.by".';
    visit.runtime.warn(`${reader} reads "${name}", but a cache shows only "by" and the site's locals. ${mend}`);
  }
}
