import type { ViewHost } from '../../html/view.js';

const KEY = Symbol.for('brickpipe.jsx.current');

/**
 * The page of the view that is rendering, for `url()`, which is a plain call. Rendering is synchronous, so this is
 * empty between two renderings. Every copy of brickpipe in the process shares it.
 */
export const current: { host: ViewHost | undefined } = ((globalThis as { [KEY]?: typeof current })[KEY] ??= {
  host: undefined,
});
