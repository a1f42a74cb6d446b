import type { AcceptedPlugin } from 'postcss';
import type { Brick } from '../../brick/model.js';
import type { Mistakes } from '../../util/mistakes.js';
import { browserScript } from '../../util/files.js';
import { Files } from './files.js';
import { LATE_ASSET, RECORDER_ASSET, Tags } from './tags.js';

export interface AssetSettings {
  root: string;
  views: string;
  public: string;
  styles: string[];
  postcss: AcceptedPlugin[];
  debug: boolean;
}

/** A style without a `className` is the whole site's, and is not scoped. */
export type AssetSource = { name: string; className?: string; style?: string; client?: string };

/** `inputs` are the files that the styles were made from, those that a plugin has read included. */
export type Assets = { files: Files; tags: Tags; inputs: string[] };

/** Pages link the bricks' assets in the order given. */
export async function buildAssets(bricks: AssetSource[], settings: AssetSettings, mistakes: Mistakes): Promise<Assets> {
  const files = new Files(settings);
  const tags = new Tags();
  const isNeeded = bricks.length + settings.styles.length > 0;
  const bundler = isNeeded ? new (await import('./bundler.js')).Bundler(settings, files, mistakes) : undefined;
  tags.add((await bundler?.build(bricks)) ?? []);
  const own = (name: 'late' | 'recorder'): string => files.add(name, '.js', Buffer.from(browserScript(name)));
  tags.add([{ brick: LATE_ASSET.name, kind: 'client', file: own('late') }]);
  tags.add([{ brick: RECORDER_ASSET.name, kind: 'recorder', file: own('recorder') }]);
  return { files, tags, inputs: [...(bundler?.inputs.values() ?? [])].flat() };
}

/** Sorts bricks so that each comes after those that can surround it: its layout, and whatever includes it. */
export function outermostFirst(bricks: Map<string, Brick>, pages: Brick[]): Brick[] {
  const around = new Map([...bricks.values()].map((brick) => [brick, new Set<Brick>()]));
  const layouts = new Set<Brick>();
  for (const brick of around.keys()) {
    const views = [brick.view, brick.fallback?.view, brick.loading?.view];
    for (const { kind, name, layout } of views.flatMap((view) => (typeof view === 'object' ? view.references : []))) {
      const named = kind === 'brick' ? bricks.get(name.normalize()) : undefined;
      if (!named) continue;
      if (layout) layouts.add(named);
      around.get(layout ? brick : named)!.add(layout ? named : brick);
    }
  }

  const unplaced = new Set(around.keys());
  const sorted: Brick[] = [];
  function place(brick: Brick): void {
    if (!unplaced.delete(brick)) return;
    around.get(brick)!.forEach(place);
    sorted.push(brick);
  }
  // Computed names can't be followed, so the order of starting is a guess at them.
  [...layouts, ...pages, ...around.keys()].forEach(place);
  return sorted;
}
