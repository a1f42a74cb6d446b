import type { Request, Response } from 'express';
import type * as Lru from 'lru-cache';
import { type Check, HTTP_TOKEN, is, listOf, mapOf, matching, shape, show } from '../util/check.js';
import { outsideAnyRequest } from '../util/async-context.js';
import { type Context, isRecord, isThenable, merge } from '../util/context.js';
import { BrickpipeError, refuse, toError } from '../util/errors.js';
import { loadDependency } from '../util/files.js';
import type { Resource } from '../util/maps.js';
import type { Scope } from '../util/scope.js';
import { keyOf } from '../util/value-key.js';
import type { Brick } from '../brick/model.js';
import { type Runtime, Visit, type VisitOptions } from '../brick/visit.js';
import { withNamedArguments } from '../engines/handlebars/helpers.js';
import { watchRequest } from './request-reads.js';

/**
 * The site's `vary`: the few versions that it comes in, such as its languages. Every brick sees their values and
 * locals, and each combination of values is cached separately. See docs/views.md.
 *
 * @example
 * createSite({
 *   vary: {
 *     by: { locale: (req) => req.acceptsLanguages('en', 'fr') || 'en' },
 *     locals: ({ locale }) => ({ t: i18next.getFixedT(locale) }),
 *     headers: ['Accept-Language'],
 *   },
 * });
 */
export interface VaryOptions {
  /** Each function gives one of a few values for a request. It is called after the middleware, and can't be `async`. */
  by: Record<string, (req: Request) => unknown>;
  /** More context for a combination of those values. It is called once for each, and can't be `async`. */
  locals?(values: Response['locals']): object;
  /** The request headers that `by` reads. They go into `Vary`. */
  headers?: readonly string[];
}

const headers = listOf(matching("one header's name", HTTP_TOKEN));
export const VARY_CHECK: Check = shape({ by: mapOf(is.function), locals: is.function, headers }, ['by']);

const KINDS = 'a string, a number, a boolean, or a list or plain object of them';
const NOT_ASYNC = "It can't be async: do the waiting in middleware, or before the site starts.";
/** Past this many, a function in `by` is passing on what visitors send. */
const MOST_VARIANTS = 1000;

/** One version of the site. `fields` are the `values` of `vary.by`, and what `vary.locals` gave for them. */
type Variant = Readonly<{ values: Context; fields: Context; key: string }>;

const VARIANTS: Resource<Variants, Runtime> = { name: 'variants', open: (runtime) => new Variants(runtime) };
const VARIANT: Resource<Variant, Variant> = { name: 'variant', open: (variant) => variant };

export const varyOf = (runtime: Runtime): VaryOptions | undefined => runtime.options.vary as VaryOptions | undefined;

export const variantsOf = (runtime: Runtime): Variants | undefined =>
  varyOf(runtime) && runtime.resources.get(VARIANTS, runtime);

export const variantOf = (visit: Visit): Variant | undefined => visit.resources.peek(VARIANT);

/** What a visit has in common with all others of its version: the site's `locals`, and the values and locals of `vary`. */
export const siteLocalsOf = (visit: Visit): Scope => visit.runtime.locals.with(variantOf(visit)?.fields);

export function visitOf(runtime: Runtime, variant: Variant | undefined, options?: VisitOptions): Visit {
  if (!variant) return new Visit(runtime, options);
  const visit = new Visit(runtime, { locals: runtime.locals.with(variant.fields), ...options });
  visit.resources.set(VARIANT, variant);
  return visit;
}

/** With no request to ask, the parameters say which version is meant. `caller` is for the error if they don't. */
export function visitWithoutRequest(runtime: Runtime, params: Context | undefined, caller: string): Visit {
  return visitOf(runtime, variantsOf(runtime)?.forParameters(params ?? {}, caller));
}

/** The parameters that are for the brick itself. One with props would refuse the values of `vary` as unknown. */
export function withoutVaryValues(visit: Visit, { boundary }: Brick, params: Context | undefined): Context | undefined {
  const values = variantOf(visit)?.values;
  if (!values || !params) return params;
  const mayBeProp = (name: string): boolean => boundary !== undefined && (boundary.names?.includes(name) ?? true);
  return Object.fromEntries(Object.entries(params).filter(([name]) => !Object.hasOwn(values, name) || mayBeProp(name)));
}

class Variants {
  readonly #options: VaryOptions;
  readonly #names: string[];
  readonly #known = new (loadDependency<typeof Lru>('lru-cache').LRUCache)<string, Variant>({ max: MOST_VARIANTS });
  #made = 0;

  constructor(private readonly runtime: Runtime) {
    this.#options = varyOf(runtime)!;
    // Sorted, so that the order in a config file is no part of a key.
    this.#names = Object.keys(this.#options.by).sort();
  }

  forRequest(req: Request): Variant {
    const onUnfit = (name: string, value: unknown): never => refuseResult(`by.${name}`, value, KINDS);
    return this.#find((name) => this.#options.by[name]!(req), onUnfit);
  }

  /** Asks the functions again, with a request that notes what they read, and with nothing else to go by. */
  whyUnkeyed(variant: Variant, req: Request, res: Response): string | undefined {
    const reads = watchRequest(req, res);
    const { key } = outsideAnyRequest(() => this.forRequest(reads.req));
    const unkeyed = reads.unkeyed() ?? (key === variant.key ? undefined : 'something other than its argument');
    return unkeyed && `"vary.by" reads ${unkeyed}.`;
  }

  forParameters(params: Context, caller: string): Variant {
    function valueOf(name: string): unknown {
      if (Object.hasOwn(params, name)) return params[name];
      const advice = `Pass { ${name}: … } among the parameters, or { ${name}: undefined } if the version doesn't matter.`;
      refuse(`${caller} was given no "${name}", which the site varies by. ${advice}`);
    }
    return this.#find(valueOf, (name, value) =>
      refuse(`The site varies by "${name}", so that parameter must be ${KINDS}, not ${show(value, 0)}.`),
    );
  }

  #find(valueOf: (name: string) => unknown, onUnfit: (name: string, value: unknown) => never): Variant {
    const values: Context = {};
    let key = '';
    for (const name of this.#names) {
      const value = (values[name] = valueOf(name));
      key += `v${JSON.stringify(name)}:${keyOf(value, () => onUnfit(name, value))}`;
    }
    return this.#known.get(key) ?? this.#add(key, structuredClone(values));
  }

  #add(key: string, values: Context): Variant {
    const fields = merge({ ...values }, this.#localsFor(values));
    for (const [name, value] of Object.entries(fields))
      if (typeof value === 'function') fields[name] = withNamedArguments(value);
    if (this.#made++ === MOST_VARIANTS) this.#warnOfTooMany();
    return this.#known.set(key, { key, values, fields }).get(key)!;
  }

  #localsFor(values: Context): Context {
    let locals: unknown = {};
    try {
      // All visitors share the result, so it must see nothing of the first.
      if (this.#options.locals) locals = outsideAnyRequest(() => this.#options.locals!({ ...values }));
    } catch (cause) {
      const message = `"vary.locals" failed for ${show(values)}: ${toError(cause).message}`;
      throw new BrickpipeError('BAD_OPTION', message, { cause });
    }
    return isRecord(locals) ? locals : refuseResult('locals', locals, 'an object', ` for ${show(values)}`);
  }

  #warnOfTooMany(): void {
    const all = [...this.#known.values()];
    const countOf = (name: string): number => new Set(all.map(({ values }) => keyOf(values[name], String))).size;
    const [name] = this.#names.toSorted((a, b) => countOf(b) - countOf(a));
    this.runtime.log.warn(
      `"vary" has had more than ${MOST_VARIANTS} combinations, with ${countOf(name!)} values of "${name}". Each is ` +
        `cached apart, and the least used are made anew. Have "vary.by.${name}" choose from a short list.`,
    );
  }
}

function refuseResult(option: string, result: unknown, wanted: string, occasion = ''): never {
  // Nobody will wait for a promise, and its rejection must not end the process.
  if (isThenable(result)) result.then(undefined, () => {});
  const [what, advice] = isThenable(result) ? ['a promise', NOT_ASYNC] : [show(result, 0), `Return ${wanted}.`];
  throw new BrickpipeError('BAD_OPTION', `"vary.${option}" gave ${what}${occasion}. ${advice}`);
}
