import type { Context } from '../../base/context.js';
import { BrickpipeError } from '../../base/errors.js';
import { type Maker, mixinName } from '../code/page-functions.js';
import type { Usage } from '../code/usage.js';
import { Wraps } from '../wraps.js';

type Block = () => string;

/** The mixins that a template has unless it defines its own. `+name(…)` becomes a call of `mixinName(name)`. */
export const PAGE_MIXINS = ['brick', 'fill'];

/** Each takes the mixin's arguments, and then its block. */
export function createPageMixins(): Record<string, Maker> {
  const wraps = new Wraps("+fill('footer') goes under +brick('card').");
  return {
    [mixinName('brick')]: (host) => (name: unknown, args?: Context) => (block?: Block) =>
      host.include(name, args, undefined, block && wraps.capture(host, block)),
    [mixinName('fill')]: (host) => (name: unknown) => (block?: Block) => wraps.fill(host, name, block ?? (() => '')),
  };
}

/** Markup given as an argument would be lost. */
export function checkMixinCalls({ calls }: Usage): void {
  for (const { name, count, file, line } of calls) {
    const takes =
      (name === mixinName('fill') && count > 1 && '+fill takes only a name') ||
      (name === mixinName('brick') && count > 2 && '+brick takes only a name and arguments');
    if (!takes) continue;
    const message = `${takes}. Indent its content below it: "= text", or "!= html".`;
    throw new BrickpipeError('BAD_TEMPLATE', message, { file, line });
  }
}
