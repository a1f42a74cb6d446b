import type { Position, Run } from '../brick/run.js';
import type { View } from '../engines/html/view.js';
import { BrickpipeError } from '../util/errors.js';

// What a run's view finds by name in its site.

export const viewOf = ({ shown: { view }, visit }: Run): View =>
  typeof view === 'string' ? visit.runtime.view(view) : view!;

export function localOf({ scope, visit }: Position, name: string): unknown {
  // Never more than the view itself sees, which in a cache or a loading view is nothing of the visitor.
  const seen = scope.get(name);
  if (seen === undefined || !visit.shared.holderOf(name)) return undefined;
  return visit.shared.get(name) === visit.runtime.locals.get(name) ? visit.shared.get(name) : seen;
}

/** A site may have a function of its own called `asset` among its locals. */
export function assetUrl(run: Run, name: unknown, rest: unknown[]): string {
  const own = localOf(run, 'asset');
  if (typeof own === 'function') return own(name, ...rest) as string;
  const { base, runtime } = run.visit;
  if (!runtime.fileUrl) throw new BrickpipeError('BAD_TEMPLATE', '"asset" works only in the views of a site.');
  return base + runtime.fileUrl(String(name), viewOf(run));
}
