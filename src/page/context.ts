import type { Context } from '../base/context.js';
import type { Brick } from '../brick/brick.js';
import type { Visit } from '../brick/visit.js';

/** A brick's own context: `from` with more fields merged over it, or as much of `from` as the brick can see. */
export function contextFor(brick: Brick, visit: Visit, from: Context, more?: Context, most?: Context): Context {
  const { hooks, runtime, tracer } = visit;
  // Each of these may hand the context to code that is not the brick's.
  const narrow = hooks.derived || runtime.options.around || tracer?.stepsFor ? undefined : brick.narrower();
  if (!narrow) return visit.derive(from, more, most);
  return runtime.shapes.merge(runtime.shapes.merge(narrow(from), more), most);
}
