import { type Context, copy, merge } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Brick, Step } from '../brick/brick.js';
import { HTML, Run, type Wants } from '../brick/run.js';
import type { Visit } from '../brick/visit.js';
import { Printer } from './printer.js';

export interface Rendered {
  data: unknown;
  html: string;
  /** The brick's handler called `next()`. */
  passed: Run['passed'];
  hasView: boolean;
}

/** Runs one brick as the whole of a visit, and closes the visit. Rejects if the brick fails. */
export function render(
  visit: Visit,
  brick: Brick,
  params: Context | undefined,
  { wants = HTML, steps = brick.steps }: { wants?: Wants; steps?: Step[] } = {},
): Promise<Rendered> {
  return new Promise((resolve, reject) => {
    const run = new Run(brick, visit, merge(copy(visit.locals), params), ({ failure, stopped }) => {
      if (failure) reject(failure.error);
      else if (stopped) reject(new BrickpipeError('CANCELLED', visit.closed ?? 'The brick was cancelled.'));
      else resolve({ data: run.data, html: htmlOf(run), passed: run.passed, hasView: run.shown.view !== undefined });
      visit.close();
    });
    run.wants = wants;
    run.steps = steps;
    run.start();
  });
}

/** The complete HTML of a run that has ended. */
export function htmlOf({ output, visit }: Run): string {
  return typeof output === 'string' ? output : new Printer(visit, output).print(output).takeText();
}
