import { unknownAction } from '../address/parts.js';
import type { Mistakes } from '../base/mistakes.js';
import type { Feature, LoadedSite } from '../steps/feature.js';
import { addForm } from './form.js';
import type { DeclaredActions } from './types.js';

/** Actions are declared in the router module. See routes/actions.ts. */
export const actions: Feature<{ actions?: DeclaredActions }> = {
  checks: {},
  apply({ actions: declared }, plan) {
    if (!declared) return;
    // Its address differs from page to page, and its `form` from request to request.
    plan.perRequest = true;
    const { view } = plan;
    plan.view = (task) => {
      addForm(task);
      view(task);
    };
  },
  verify: checkNames,
};

function checkNames({ folders, views }: LoadedSite, mistakes: Mistakes): void {
  const bricks = [...folders.values()].map(({ brick }) => brick);
  const names = new Set(bricks.flatMap(({ options }) => [...((options.actions as DeclaredActions)?.keys() ?? [])]));
  const owners = new Map(bricks.map((brick) => [brick.options.view, brick]));
  for (const [file, view] of views) {
    const brick = owners.get(view);
    const own = brick?.options.actions as DeclaredActions | undefined;
    for (const { name, line } of view.references.filter(({ kind }) => kind === 'action')) {
      if (own) {
        if (!own.has(name)) mistakes.add('BAD_TEMPLATE', unknownAction(brick!.name, name, own), file, line);
      } else if (brick?.boundary) mistakes.warn('BAD_TEMPLATE', unknownAction(brick.name, name, own), file, line);
      // A view without props may name an action of whichever brick includes it, or call a function of the site's.
      else if (names.size > 0 && !names.has(name))
        mistakes.warn('BAD_TEMPLATE', `No brick has an action "${name}".`, file, line);
    }
  }
}
