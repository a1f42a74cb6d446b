import type { Context } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import type { Brick, Run, Step } from '../brick/model.js';
import { startRun } from '../brick/run-state.js';
import type { Visit } from '../brick/visit.js';
import { isPlainText } from '../engines/text-types.js';
import { Printer } from './printer.js';

export type Rendered = Pick<Run, 'data' | 'passed'> & { run: Run; html: string };

/** Runs one brick as the whole of a visit, and closes the visit. Rejects if the brick fails. */
export function render(visit: Visit, brick: Brick, params?: Context, steps?: readonly Step[]): Promise<Rendered> {
  return new Promise((resolve, reject) => {
    function onEnd(run: Run): void {
      const { failure, stopped, data, passed } = run;
      if (failure) reject(failure.error);
      else if (stopped) reject(new BrickpipeError('CANCELLED', visit.closed ?? 'The brick was cancelled.'));
      else resolve({ run, data, passed, html: htmlOf(run) });
      visit.close();
    }
    startRun(visit, { brick, scope: visit.locals.withCopy(params), onEnd, steps, args: params });
  });
}

export function htmlOf({ output, visit }: Run): string {
  return typeof output === 'string' ? output : new Printer(visit, output).print(output).takeText();
}

/** A cached copy may be made after its response has gone, and must still be what its key says. */
const knownForText = new WeakSet<Run>();

/**
 * Whether a run is part of a document that no browser will run, such as a text page or an email. Anywhere else, even
 * a text view's values are escaped as HTML.
 */
export function isForText(run: Run): boolean {
  const { parent, visit, group, shown } = run;
  const outer = parent ?? visit.origin;
  if (!parent && outer && knownForText.has(outer)) return true;
  const isDocument = group.isDocument && outer?.group !== group;
  const found =
    outer && !isDocument
      ? isForText(outer)
      : isPlainText(shown.options.contentType as string | undefined) &&
        (isDocument || knownForText.has(run) || isSentAsText(run));
  if (found) knownForText.add(run);
  return found;
}

/** A page that was printed as text is sent as text, whatever type an include has set since. */
export function keepAsText(page: Run): void {
  if (knownForText.has(page) && isForText(page) && !isSentAsText(page)) page.visit.res?.removeHeader('Content-Type');
}

/** A handler may have set another type, and htmx shows whatever it gets as HTML. */
function isSentAsText({ visit: { hooks, req, res } }: Run): boolean {
  if (!hooks.viewChosen || req?.headers['hx-request'] !== undefined) return false;
  const type = res?.getHeader('Content-Type');
  return type === undefined || isPlainText(`${String(type)};`);
}
