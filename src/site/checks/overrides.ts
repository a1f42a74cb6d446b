import type { Mistakes } from '../../base/mistakes.js';
import { isTypoOf } from '../../base/suggest.js';
import type { Route } from '../../routes/route.js';
import type { Catalogue } from '../catalogue.js';

/** Warns of a folder that nothing uses, and whose name just misses that of a package's brick. */
export function checkOverrides(catalogue: Catalogue, routes: readonly Route[], mistakes: Mistakes): void {
  const all = [...catalogue.folders.values()].map(({ files }) => files);
  const packaged = all.filter((files) => files.packageFolder).map(({ name }) => name);
  if (packaged.length === 0) return;
  const used = usedNames(catalogue, routes);
  for (const { name, folder, packageFolder } of all) {
    if (packageFolder || used.has(name) || !name.includes('/')) continue;
    // `h2` beside `h1` is no typo.
    const meant = packaged.find((other) => isTypoOf(name, other) && withoutDigits(name) !== withoutDigits(other));
    if (!meant) continue;
    mistakes.warn('BAD_BRICK', `The folder overrides nothing, and no view names it. Did you mean "${meant}"?`, folder);
  }
}

const withoutDigits = (name: string): string => name.replace(/\d/g, '');

function usedNames({ views, bricks, find }: Catalogue, routes: readonly Route[]): Set<string> {
  const named = [...views.values()].flatMap(({ references }) => references.map(({ name }) => name.normalize()));
  const needed = [...bricks.values()].flatMap((brick) => {
    try {
      return brick.uses(find);
    } catch {
      // An unknown need has been reported.
      return [];
    }
  });
  return new Set([...named, ...[...needed, ...routes.map(({ brick }) => brick)].map(({ name }) => name)]);
}
