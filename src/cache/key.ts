import { BrickpipeError } from '../base/errors.js';
import { keyOf } from '../base/value-key.js';
import type { Run } from '../brick/run.js';
import { siteLocalsOf } from '../vary/index.js';

/** The part of a key that stands for what the brick is given. */
export function valuesOf(run: Run, by: readonly string[] | undefined): string {
  const { context, props } = run;
  let values = '';
  for (const name of by ?? Object.keys(props ?? {}).sort()) {
    const value = keyOf(context[name], () => refuse(name, by));
    values += by ? `,${value}` : `,${JSON.stringify(name)}:${value}`;
  }
  const locals = requestLocalsIn(run, by);
  return locals.length === 0 ? values : `${values}r${JSON.stringify(locals)}`;
}

/**
 * The names in `by` whose values middleware has set. A brick with props inside the cached one must see just those of
 * them, as it would without the cache.
 */
export function requestLocalsIn({ context, visit }: Run, by: readonly string[] | undefined): string[] {
  if (!by?.length || !visit.runtime.hasBoundaries) return [];
  const { shared } = visit;
  const site = siteLocalsOf(visit);
  return by.filter((name) => shared[name] === context[name] && shared[name] !== site[name]);
}

/** The part of a key that stands for what goes around the brick, and what it goes around. */
export function frameOf({ wants, block, fills }: Run): string {
  const frame = wants.view && !wants.layout ? 'f' : '';
  if (!fills) return block === undefined ? frame : `${frame}l`;
  // A view may ask whether each was given, and whether it is empty.
  const given = Object.entries(fills).map(([name, fill]) => JSON.stringify([name, fill === '']));
  return `${frame}w${block === '' ? 0 : 1}${given.sort().join('')}`;
}

function refuse(name: string, by: readonly string[] | undefined): never {
  const what = by ? `"${name}" in "cache.by"` : `The prop "${name}" of a cached brick`;
  const advice = 'Use strings, numbers, booleans, dates, and lists or plain objects of them; an id is best.';
  throw new BrickpipeError('NOT_CACHEABLE', `${what} can't be part of a key. ${advice}`);
}
