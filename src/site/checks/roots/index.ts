import path from 'node:path';
import type { Assets } from '../../../assets/index.js';
import type { Mistakes } from '../../../base/mistakes.js';
import { readTextFile } from '../../../base/text-file.js';
import type { Catalogue } from '../../catalogue.js';
import type { Settings } from '../../options.js';
import { rootsInPug } from './pug.js';
import { type Root, secondOf } from './root.js';
import { MUSTACHES, PERCENTS, rootsInText, SCRIPTLETS } from './text.js';
import { rootsInTsx } from './tsx.js';

const GLOBAL_SIBLING = /:global\([^{]*&[^{,]*[+~]/;

/** Warns of a styled brick whose template shows a second top-level element, which the style won't reach. */
export function checkRoots({ folders }: Catalogue, assets: Assets, settings: Settings, mistakes: Mistakes): void {
  if (mistakes.hasAny) return;
  for (const { name, files, brick } of folders.values()) {
    // A style may be all `:global`, or use that to reach the root's siblings.
    if (!brick.rootClass || !assets.styleOf(name)?.includes(brick.rootClass)) continue;
    if (GLOBAL_SIBLING.test(readTextFile(files.style!))) continue;
    for (const file of [files.view, files.fallback, files.loading]) {
      const second = file && secondOf(rootsIn(file, settings));
      if (!second) continue;
      const what = second.repeats ? 'This top-level element is repeated' : 'This is a second top-level element';
      const message = `${what}, and the style of "${name}" reaches only the first. Wrap them in one element.`;
      mistakes.warn('BAD_TEMPLATE', message, file, second.line);
    }
  }
}

function rootsIn(file: string, { engines = {} }: Settings): Root[] {
  const extension = path.extname(file).slice(1).toLowerCase();
  const engine = String(engines[`.${extension}`] ?? engines[extension] ?? extension);
  const source = readTextFile(file);
  if (/^(hbs|handlebars|html|mustache|hogan)$/.test(engine)) return rootsInText(source, MUSTACHES);
  if (/^(liquid|nunjucks|twig|swig)$/.test(engine)) return rootsInText(source, PERCENTS);
  if (/^(ejs|eta|lodash|underscore)$/.test(engine)) return rootsInText(source, SCRIPTLETS);
  if (/^(pug|jade)$/.test(engine)) return rootsInPug(source);
  return engine === 'tsx' ? rootsInTsx(source, file) : [];
}
