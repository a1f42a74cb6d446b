import type { Mistakes } from '../base/mistakes.js';
import type { Runtime } from '../brick/runtime.js';
import type { AssetSource, Built } from './built.js';
import { type FileHandlers, serveFiles } from './serve.js';
import { tagMaker } from './tags.js';

export interface Assets {
  tags: Runtime['assetTags'];
  files: FileHandlers;
}

/** Builds the bricks' styles and scripts in memory. Pages link them in the order of `sources`. */
export async function buildAssets(
  sources: AssetSource[],
  settings: { root: string; debug: boolean },
  mistakes: Mistakes,
): Promise<Assets> {
  const built: Built =
    sources.length === 0
      ? { files: new Map(), links: new Map() }
      : await (await import('./build.js')).build(sources, settings, mistakes);
  return { tags: tagMaker(built.links), files: serveFiles(built.files) };
}
