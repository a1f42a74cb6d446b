import type { Brick } from '../brick/brick.js';
import type { CodeBrick } from './types.js';

/** Where a `CodeBrick` keeps the brick behind it. It is registered, since two copies of brickpipe may meet. */
export const INNER = Symbol.for('brickpipe.brick');

/** The latest brick made under each name, for `Brick.find`. */
export const codeBricks = new Map<string, CodeBrick>();

export function innerOf(value: unknown): Brick | undefined {
  return (value as { [INNER]?: Brick } | null | undefined)?.[INNER];
}
