import path from 'node:path';
import { loadDependency, loadPeer } from '../../base/packages.js';
import type { EngineSetup, Helper } from '../engine.js';
import { BUILT_IN } from './expressions.js';
import type { Environment } from './syntax.js';

/** What an app has registered with `Handlebars.registerHelper` and `registerPartial`, as it stands at each call. */
export class Registered {
  /** The project's copy of Handlebars, and ours if that is another. */
  readonly copies: Environment[];

  readonly #defaults: ReadonlyMap<string, Helper>;

  /** `defaults` are called where nothing is registered. */
  constructor({ views }: EngineSetup, defaults: ReadonlyMap<string, Helper> = new Map()) {
    this.#defaults = defaults;
    const theirs = loadPeer<Environment>('handlebars', 'A Handlebars view', path.resolve(views));
    this.copies = [...new Set([theirs, loadDependency<Environment>('handlebars')])];
  }

  helper(name: string): Helper | undefined {
    for (const { helpers } of this.copies) {
      if (Object.hasOwn(helpers, name) && !BUILT_IN.has(name)) return helpers[name];
    }
    return undefined;
  }

  /** What a call with arguments calls. In `{{date date}}`, a field that is no function gives way to the helper. */
  readonly callee = (field: unknown, name: string): unknown =>
    typeof field === 'function' ? field : (this.helper(name) ?? this.#defaults.get(name) ?? field);

  helperNames(): string[] {
    return this.copies.flatMap(({ helpers }) => Object.keys(helpers));
  }

  /** A partial's text, or a template that has been compiled. */
  partial(name: string): unknown {
    return this.copies.find(({ partials }) => Object.hasOwn(partials, name))?.partials[name];
  }

  /** Whether a helper is one of Handlebars' own, which each instance makes anew. */
  isBuiltIn(name: string, helper: Helper): boolean {
    return BUILT_IN.has(name) && this.copies.some((copy) => String(copy.create().helpers[name]) === String(helper));
  }
}

/**
 * The names of the site's helpers that were taken from an instance of Handlebars, as handlebars-helpers returns them.
 * Such a set gives itself away by holding Handlebars' own hooks.
 */
export function helpersFromHandlebars(setup: EngineSetup): Set<string> {
  const { helpers } = setup;
  if (!Object.hasOwn(helpers, 'blockHelperMissing')) return new Set();
  const registered = new Registered(setup);
  const names = Object.keys(helpers);
  const known = names.filter((name) => registered.helper(name) === helpers[name]);
  // If none is known, they come from an instance that is out of sight.
  return new Set(known.length > 0 ? known : names);
}
