import path from 'node:path';
import type * as LiquidJs from 'liquidjs';
import { BrickpipeError, toError } from '../base/errors.js';
import { loadPeer } from '../base/packages.js';
import { readTextFile } from '../base/text-file.js';
import type { Engine, EngineSetup } from './engine.js';
import { type Findings, HOST, registerPageTags } from './liquid-tags.js';

export function liquidEngine({ helpers, views, debug }: EngineSetup): Engine {
  const library = loadPeer<typeof LiquidJs>('liquidjs', 'A Liquid view', views);
  const liquid = new library.Liquid({
    root: [views, path.join(views, 'partials')],
    extname: '.liquid',
    outputEscape: 'escape',
    cache: !debug,
    fs: { ...library.defaultOptions.fs, readFileSync: readTextFile },
  });
  for (const [name, helper] of Object.entries(helpers)) {
    liquid.registerFilter(name, helper as (...args: unknown[]) => unknown);
  }
  let findings: Findings = { references: [], mayFillSlots: false };
  registerPageTags(library, liquid, () => findings);

  return (source, file) => {
    const found: Findings = (findings = { references: [], mayFillSlots: /\{%-?\s*render\b/.test(source) });
    let template: LiquidJs.Template[];
    try {
      template = liquid.parse(source, file);
    } catch (cause) {
      const { message, token } = toError(cause) as Partial<LiquidJs.LiquidError>;
      const text = message!.replace(/, file:.*/s, '');
      throw new BrickpipeError('BAD_TEMPLATE', text, { file, line: token?.getPosition()[0], cause });
    } finally {
      // Partials are parsed later, while rendering, and are nobody's findings.
      findings = { references: [], mayFillSlots: false };
    }
    return {
      ...found,
      render(context, host) {
        try {
          // Globals are the one thing that also reaches a `render`ed partial. Liquid's counters write to the scope.
          return liquid.renderSync(template, { ...context }, { globals: { [HOST]: host } }) as string;
        } catch (error) {
          const { originalError } = error as Partial<LiquidJs.LiquidError>;
          throw originalError && 'status' in originalError ? originalError : error;
        }
      },
    };
  };
}
