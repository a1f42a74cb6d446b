import type { Mistakes } from '../../base/mistakes.js';
import { readTextFile } from '../../base/text-file.js';
import { needsAddresses } from '../addresses.js';
import type { Catalogue } from '../catalogue.js';
import type { Settings } from '../options.js';

const NAMES_ASSETS = /\bassets\b(?!\/)/i;
/** As tags, or as a line of Pug. */
const HEAD = /<head[\s>][^]*?<\/head>|(?<=^[ \t]*)head[ \t]*$/m;
/** A partial, a component or a call, whose source may be anywhere. */
const BRINGS_IN_MORE = /\{\{~?#?>|<[A-Z]|\b(include|render)\b|\w\(/;

/** Warns if the site has `styles` or needs the browser's script, and has a `<head>` to link those in, but no view so much as names `assets`. */
export function checkStylesAreLinked(catalogue: Catalogue, { styles }: Settings, mistakes: Mistakes): void {
  if (mistakes.hasAny || (styles.length === 0 && !needsAddresses(catalogue))) return;
  const { views } = catalogue;
  const heads: { file: string; line: number }[] = [];
  for (const file of new Set([...views].flatMap(([own, { partials = [] }]) => [own, ...partials]))) {
    const text = readTextFile(file);
    const head = HEAD.exec(text);
    if (NAMES_ASSETS.test(text) || (head && BRINGS_IN_MORE.test(head[0]))) return;
    if (head) heads.push({ file, line: text.slice(0, head.index).split('\n').length });
  }
  const [first] = heads;
  const lost = styles.length > 0 ? 'the site\'s "styles"' : 'the script for lazy bricks, actions and live bricks';
  const message = `No view prints "assets", so no page links ${lost}. Print it in the <head>.`;
  if (first) mistakes.warn('BAD_TEMPLATE', message, first.file, first.line);
}
