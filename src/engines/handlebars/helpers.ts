import path from 'node:path';
import type { HelperOptions } from 'handlebars';
import { type Context, isRecord } from '../../util/context.js';
import { loadDependency, loadedFrom, placesOf } from '../../util/files.js';
import { suggest } from '../../util/check.js';
import { watched } from '../html/markers.js';
import { type EngineSetup, type Helper, mistake } from '../engine.js';
import { toJson } from '../text-types.js';
import { BUILT_IN, COMPILED_IN, type Environment, PAGE_CALLS, reserved } from './syntax.js';

type Hook = (this: unknown, ...args: unknown[]) => unknown;
type Options = Partial<HelperOptions> & { name: string };

/** As `{{#if}}` has it. */
export const isTruthy = (value: unknown): boolean => (Array.isArray(value) ? value.length > 0 : Boolean(value));

/** The helpers that answer a call only when the site has no helper, and the data no function, of that name. */
export const DEFAULT_HELPERS: ReadonlyMap<string, Hook> = new Map([
  ['eq', asHelper((a, b) => a === b, 2)],
  ['ne', asHelper((a, b) => a !== b, 2)],
  ['lt', asHelper((a, b) => a < b, 2)],
  ['lte', asHelper((a, b) => a <= b, 2)],
  ['gt', asHelper((a, b) => a > b, 2)],
  ['gte', asHelper((a, b) => a >= b, 2)],
  ['and', asHelper((...values) => values.at(values.findIndex((value) => !isTruthy(value))), 2, Infinity)],
  ['or', asHelper((...values) => values.at(values.findIndex(isTruthy)), 2, Infinity)],
  ['not', asHelper((value) => !isTruthy(value), 1)],
  ['json', asHelper(toJson, 1)],
]);

function asHelper(compute: (...values: never[]) => unknown, least: number, most = least): Hook {
  return function (...args) {
    const { name, fn, inverse } = args.pop() as Options;
    if (args.length < least || args.length > most) {
      const count = `${least}${most > least ? ' or more' : ''} ${least === 1 ? 'value' : 'values'}`;
      const usage = `(${name} ${least === 1 ? 'a' : 'a b'})`;
      throw mistake(`"${name}" takes ${count}, as in ${usage}, but got ${args.length}.`);
    }
    const result = compute(...(args as never[]));
    if (!fn || !inverse) return result;
    return isTruthy(result) ? fn(this) : inverse(this);
  };
}

const BLANK = { helpers: {}, partials: {} };

/** What an app has registered with `Handlebars.registerHelper` and `registerPartial`, as it stands at each call. */
export class Registered {
  /** The project's copy of Handlebars, and ours if that is another. Each is blank until the app loads it. */
  readonly copies: Pick<Environment, 'helpers' | 'partials'>[];
  readonly #files: string[];

  constructor({ views }: EngineSetup) {
    this.#files = [...new Set(placesOf('handlebars', path.resolve(views)))];
    this.copies = this.#files.map(() => BLANK);
    this.catchUp();
  }

  /** Takes in the copies that have been loaded since the last call, and says whether there were any. */
  catchUp(): boolean {
    let isNew = false;
    for (let index = 0; index < this.copies.length; index++) {
      const loaded = this.copies[index] === BLANK ? loadedFrom<Environment>(this.#files[index]!) : undefined;
      if (loaded) [this.copies[index], isNew] = [loaded, true];
    }
    return isNew;
  }

  helper(name: string): Helper | undefined {
    this.catchUp();
    if (BUILT_IN.has(name)) return undefined;
    return this.copies.find(({ helpers }) => Object.hasOwn(helpers, name))?.helpers[name];
  }

  /** In `{{date date}}`, a field that is no function gives way. The view's own `t` is in reach in a loop too. */
  readonly callee = (field: unknown, name: string, root: Context | undefined): unknown => {
    if (typeof field === 'function') return watched(name, field as Hook);
    const local = root && Object.hasOwn(root, name) && typeof root[name] === 'function' ? root[name] : undefined;
    const found = (this.helper(name) ?? local) as Hook | undefined;
    return found ? watched(name, found) : (DEFAULT_HELPERS.get(name) ?? field);
  };

  partial(name: string): unknown {
    this.catchUp();
    return this.copies.find(({ partials }) => Object.hasOwn(partials, name))?.partials[name];
  }

  /** Whether a helper is one of Handlebars' own, which each instance makes anew. */
  isBuiltIn(name: string, helper: Helper): boolean {
    const isIn = (file: string): boolean =>
      String(loadDependency<Environment>(file).create().helpers[name]) === String(helper);
    return BUILT_IN.has(name) && this.#files.some(isIn);
  }
}

/** Holds what a block helper returned, where Handlebars expects the value of a section. */
const RENDERED = Symbol('rendered');

export function registerHelpers(handlebars: Environment, { helpers }: EngineSetup, registered: Registered): void {
  const own = Object.entries(helpers).filter(([name, helper]) => !registered.isBuiltIn(name, helper));
  const names = own.map(([name]) => name);
  for (const [name, helper] of own) handlebars.registerHelper(name, watched(name, helper as Hook));
  // Once a site replaces any of Handlebars' own, templates call them all by a second name, like any other helper.
  if (names.some((name) => BUILT_IN.has(name) && name !== 'log'))
    for (const name of COMPILED_IN) handlebars.registerHelper(reserved(name), handlebars.helpers[name]!);
  const { helperMissing, blockHelperMissing } = handlebars.helpers as Record<string, Hook>;

  // Handlebars calls these when neither a helper nor a field answers. That is when a global helper gets its turn.
  handlebars.registerHelper({
    helperMissing(...args) {
      const { name, fn, hash } = args.at(-1) as Options;
      const isWord = args.length === 1 && Object.keys(hash ?? {}).length === 0;
      const isField = isWord && Object.hasOwn(this as object, name);
      const found = isField ? undefined : (registered.helper(name) as Hook | undefined);
      const helper = found && watched(name, found);
      if (helper) return isWord && fn ? { [RENDERED]: helper.apply(this, args) } : helper.apply(this, args);
      if (isWord || names.includes('helperMissing')) return helperMissing!.apply(this, args);
      const known = [...BUILT_IN, ...names, ...registered.copies.flatMap((copy) => Object.keys(copy.helpers))];
      const hint = suggest(name, [...known, ...PAGE_CALLS.keys(), ...DEFAULT_HELPERS.keys()]).replace(/^ Known.*/, '');
      throw mistake(`There is no helper called "${name}", and no such function in the data.${hint}`);
    },
    blockHelperMissing(value, options) {
      if (RENDERED in Object(value)) return Object(value)[RENDERED];
      // A section for an object hands these options on to its block.
      return blockHelperMissing!.call(this, value, Object.assign(options as object, { blockParams: [] }));
    },
  } satisfies Record<string, Hook>);
}

/** Has `{{t 'by' name=author}}` call `t('by', { name: author })`. Handlebars' options are that one's prototype. */
export function withNamedArguments<Callable extends Function>(plain: Callable): Callable {
  return new Proxy(plain, {
    apply(target, self, args: unknown[]): unknown {
      const last = args.at(-1);
      const isOptions = isRecord(last) && isRecord(last.hash) && isRecord(last.loc) && 'data' in last;
      const given = isOptions ? args.with(-1, Object.setPrototypeOf({ ...(last.hash as Context) }, last)) : args;
      return Reflect.apply(target, self, given);
    },
  });
}
