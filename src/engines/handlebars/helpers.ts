import type { HelperOptions } from 'handlebars';
import type { EngineSetup } from '../engine.js';
import type { Registered } from './registered.js';
import type { Environment } from './syntax.js';

type Hook = (this: unknown, ...args: unknown[]) => unknown;

/** What a block helper returned, where Handlebars expects the value of a section. */
class Rendered {
  readonly html: unknown;

  constructor(html: unknown) {
    this.html = html;
  }
}

/** Gives an instance of Handlebars the site's helpers, and returns their names. */
export function registerHelpers(handlebars: Environment, { helpers }: EngineSetup, registered: Registered): string[] {
  const own = Object.entries(helpers).filter(([name, helper]) => !registered.isBuiltIn(name, helper));
  for (const [name, helper] of own) handlebars.registerHelper(name, helper as Hook);
  fallBackOn(registered, handlebars);
  return own.map(([name]) => name);
}

/** Handlebars calls these hooks when neither a helper nor a field answers. That is when a global helper gets its turn. */
function fallBackOn(registered: Registered, handlebars: Environment): void {
  const { helperMissing, blockHelperMissing } = handlebars.helpers as Record<string, Hook>;
  const hooks: Record<string, Hook> = {
    helperMissing(...args) {
      const { name, fn, hash } = args.at(-1) as Partial<HelperOptions> & { name: string };
      const isWord = args.length === 1 && Object.keys(hash ?? {}).length === 0;
      const isField = isWord && Object.hasOwn(this as object, name);
      const helper = isField ? undefined : (registered.helper(name) as Hook | undefined);
      if (helper) return isWord && fn ? new Rendered(helper.apply(this, args)) : helper.apply(this, args);
      return helperMissing!.apply(this, args);
    },
    blockHelperMissing(value, ...rest) {
      return value instanceof Rendered ? value.html : blockHelperMissing!.call(this, value, ...rest);
    },
  };
  handlebars.registerHelper(hooks);
}
