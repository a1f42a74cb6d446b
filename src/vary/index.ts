import { type Context, merge } from '../base/context.js';
import type { Resource } from '../base/resources.js';
import type { Brick } from '../brick/brick.js';
import type { Runtime } from '../brick/runtime.js';
import { Visit, type VisitOptions } from '../brick/visit.js';
import type { VaryOptions } from './options.js';
import { type Variant, Variants } from './variants.js';

export type { Variant };

const VARIANTS: Resource<Variants, Runtime> = {
  name: 'variants',
  open: (runtime) => new Variants(varyOf(runtime)!, runtime),
};
const VARIANT: Resource<Variant, Variant> = { name: 'variant', open: (variant) => variant };

export function varyOf(runtime: Runtime): VaryOptions | undefined {
  return runtime.options.vary as VaryOptions | undefined;
}

/** Undefined for a site without `vary`. */
export function variantsOf(runtime: Runtime): Variants | undefined {
  return varyOf(runtime) && runtime.resources.get(VARIANTS, runtime);
}

/** The version of the site that a visit renders, if the site has several. */
export function variantOf(visit: Visit): Variant | undefined {
  return visit.resources.peek(VARIANT);
}

/** What a visit has in common with all others of its version: the site's `locals`, and the values and locals of `vary`. */
export function siteLocalsOf(visit: Visit): Context {
  return localsFor(visit.runtime, variantOf(visit));
}

/** Merged each time, since a site may change its `locals` while it runs. */
function localsFor({ locals, shapes }: Runtime, variant: Variant | undefined): Context {
  return variant ? merge(shapes.copy(locals), variant.fields) : locals;
}

export function visitOf(runtime: Runtime, variant: Variant | undefined, options?: VisitOptions): Visit {
  if (!variant) return new Visit(runtime, options);
  const visit = new Visit(runtime, { ...options, locals: options?.locals ?? localsFor(runtime, variant) });
  visit.resources.set(VARIANT, variant);
  return visit;
}

/** With no request to ask, the parameters say which version is meant. `caller` is for the warning if they don't. */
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
