import type { Context } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Brick } from '../brick/brick.js';
import { Run } from '../brick/run.js';
import { htmlOf } from '../page/render.js';
import { viewStep } from '../page/view-step.js';

export type RenderCallback = (error: Error | null, html?: string) => void;

/** `res.render('name', context)`: the run goes on, and shows that brick's view in place of its own. */
export function chooseView(run: Run, name: string): void {
  run.shown = viewCalled(run, name);
  if (!run.parent) run.visit.streamer?.viewChosen(run);
}

/** `res.render('name', context, callback)`: as in Express, the HTML goes to the callback and the handler goes on. */
export function renderToText(run: Run, name: string, context: Context, callback: RenderCallback): void {
  const { turn } = run;
  const child = new Run(run.brick, run, context, () => {
    if (run.turn !== turn) return;
    try {
      if (child.failure) callback(child.failure.error);
      else callback(null, htmlOf(child));
    } catch (error) {
      run.fail(error);
    }
  });
  child.shown = viewCalled(run, name);
  child.steps = [viewStep];
  child.start();
}

/** Text alone is data, though Express would take it for a view's name. */
export function warnOfViewName({ brick, visit }: Run, text: string): void {
  // Other text is most likely meant as data, and may be a visitor's.
  if (!/^[a-z][a-z_./-]{0,60}\d{0,3}$|^[a-z]+([A-Z][a-z]+){1,3}$|^[45]\d\d$/.test(text)) return;
  const mend = `To render the view of that name, pass a context too: res.render('${text}', {}).`;
  visit.runtime.warn(
    `Brick "${brick.name}" called res.render('${text}'), so the text is its data. ${mend}`,
    brick.name,
  );
}

function viewCalled({ visit }: Run, name: string): Brick {
  const brick = visit.runtime.find(name);
  if (typeof brick.view === 'object' && brick.hasOwnView) return brick;
  throw new BrickpipeError('BAD_ARGUMENT', `res.render was given the brick "${name}", which has no view. Give it one.`);
}
