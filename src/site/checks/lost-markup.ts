import { suggest } from '../../util/check.js';
import { memoized } from '../../util/maps.js';
import type { Brick } from '../../brick/model.js';
import type { View } from '../../engines/html/view.js';
import { lostBlock, lostFill, type Places, placesIn, sourceOf } from '../../page/lost-markup.js';
import type { Draft } from '../read.js';

/** `contentOf 'head'`, `contentOf('head')` or `<ContentOf name="head" />`, and no more than that as the name. */
const NAMED_SLOT = /\bcontentOf(?:\s*\(\s*|\s+(?:name=\{?)?)(['"])([^'"\\]*)\1(?=\s*(?:[)}/>~]|-?%\}|$))/gim;
const IMPORTED = /\bimport\s*\{(?![^}]*ContentOf\s+as\b)[^}]*\}|<\/ContentOf>/g;
const ONE_TAG = /^\s*(?:\{\{[^{}]*\}\}|\{%[^%]*%\}|<%[^%]*%>|-.*)\s*$/;

/** Finds HTML that some view makes, and that no view can print. */
export function checkLostMarkup(site: Draft): void {
  const { catalogue, mistakes } = site;
  // A view that didn't compile names nothing, so all would seem lost.
  if (mistakes.hasAny) return;
  const placesOf = memoized((brick: Brick): Places => {
    const { view, get } = brick.options as { view?: View; get?: unknown };
    // A router's `get` may choose another view, and a remote brick has none of its own.
    return get || typeof view !== 'object' ? { block: Boolean(get ?? brick.view), fills: undefined } : placesIn(view);
  });

  for (const [file, view] of catalogue.views) {
    const wrappers = new Set<Brick>();
    for (const { kind, name, line, layout, wraps } of view.references) {
      const brick = kind === 'brick' && (layout || wraps) ? catalogue.bricks.get(name.normalize()) : undefined;
      if (!brick) continue;
      const { block, fills } = placesOf(brick);
      if (wraps) wrappers.add(brick);
      // A helper may yet print it, unless the engine is sure.
      const isSure = (brick.view as View | undefined)?.printsBlock === false || brick.view === undefined;
      if (!block && isSure && (layout ? hasBlock(view) : fills?.size === 0))
        mistakes.add('BAD_TEMPLATE', lostBlock(name), file, line);
    }

    const all = [...wrappers].map(placesOf);
    if (all.length === 0 || view.hidesBricks || all.some(({ fills }) => !fills)) continue;
    const printed = new Set(all.flatMap(({ fills }) => [...fills!]));
    const names = [...wrappers].map(({ name }) => name);
    for (const { name, line } of view.references.filter((one) => one.kind === 'fill' && !printed.has(one.name)))
      mistakes.add('BAD_TEMPLATE', lostFill(names, name, printed), file, line);
  }
  checkSlots(site);
}

/** A view may give its layout only arguments, or only slots. Rendering shows whether it gives more. */
function hasBlock(view: View): boolean {
  return !view.references.some(({ kind }) => kind === 'slot') && !ONE_TAG.test(sourceOf(view));
}

function checkSlots({ catalogue, settings: { styles }, mistakes }: Draft): void {
  const views = [...catalogue.views.values()];
  // A package is written for many sites, and this one needn't have all its slots.
  const packaged = [...catalogue.folders.values()].filter(({ brick }) => brick.options.package !== undefined);
  const theirs = new Set(packaged.flatMap(({ files }) => [files.view, files.fallback, files.loading]));
  const entries = catalogue.references('slot').filter(({ file }) => !theirs.has(file));
  if ((entries.length === 0 && styles.length === 0) || views.some((view) => view.hidesSource)) return;
  const source = views.map(sourceOf).join('\n');

  if (styles.length > 0 && !/\bassets\b(?!\/)/i.test(source)) {
    const message = 'No view prints "assets", so no page links this stylesheet. Print it in the <head> of the layout.';
    mistakes.add('BAD_TEMPLATE', message, styles[0]);
  }
  // Any other mention may print a slot whose name is computed.
  if (/\bcontentOf\b/i.test(source.replace(NAMED_SLOT, '').replace(IMPORTED, ''))) return;
  const printed = new Set(Array.from(source.matchAll(NAMED_SLOT), (found) => found[2]!));
  for (const { name, file, line } of entries.filter((entry) => !printed.has(entry.name))) {
    const message = `No view prints the slot "${name}" with contentOf, so this content is lost.${suggest(name, printed)}`;
    mistakes.add('BAD_TEMPLATE', message, file, line);
  }
}
