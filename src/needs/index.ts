import { is, listOf } from '../base/check.js';
import type { Mistakes } from '../base/mistakes.js';
import type { Brick } from '../brick/brick.js';
import type { Feature, LoadedSite } from '../steps/feature.js';
import { allNeeds } from './graph.js';
import { needsStep } from './step.js';

/** A brick's name, or for a brick made in code, the way to find it. */
export type Need = string | ((find: (name: string) => Brick) => Brick);

export const needs: Feature<{ needs?: readonly Need[] }> = {
  checks: { needs: listOf(is.text) },
  apply({ needs: list = [] }, plan) {
    if (list.length === 0) return;
    plan.uses = (find) => list.map((need) => (typeof need === 'string' ? find(need) : need(find)));
    plan.before.push(needsStep);
  },
  verify,
};

function verify({ folders, find }: LoadedSite, mistakes: Mistakes): void {
  const namesIn = ({ options }: Brick): string[] => (options.needs as string[] | undefined) ?? [];
  const knownNeedsOf = (brick: Brick): Brick[] =>
    namesIn(brick).flatMap(
      (name) => mistakes.attempt(folders.get(brick.name)?.files.data, () => find(name, brick)) ?? [],
    );
  const byKey = new Map<string, Brick>();
  for (const { brick, files } of folders.values()) {
    mistakes.attempt(files.data, () => allNeeds([brick], knownNeedsOf));
    for (const need of knownNeedsOf(brick)) {
      const twin = byKey.get(need.key) ?? need;
      byKey.set(need.key, twin);
      // A brick with props sees no other's needs.
      if (twin.name === need.name || brick.boundary) continue;
      const message = `"${twin.name}" and "${need.name}" are both needed as "${need.key}", so one hides the other. Rename one.`;
      mistakes.warn('BAD_BRICK', message, files.data);
    }
  }
}
