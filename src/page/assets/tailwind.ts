import { randomUUID } from 'node:crypto';
import path from 'node:path';
import postcss, { type AtRule, type Processor, type Root } from 'postcss';
import { isFile, isFolder, readTextFile } from '../../util/disk.js';
import { memoized } from '../../util/once.js';
import { reachable } from '../graph.js';
import { atRulesOf } from './css-tree.js';
import type { AssetSettings } from './index.js';

const DIRECTIVE = /^(apply|config|custom-variant|plugin|reference|source|tailwind|theme|utility|variant)$/;
const UTILITIES = /^tailwindcss(\/(index|utilities)(\.css)?)?$/;
/** Neither a path nor a URL. */
const PACKAGE = /^(?![./]|[a-z][a-z\d+.-]*:)./i;

export const isTailwind = (plugin: Processor['plugins'][number]): boolean =>
  'postcssPlugin' in plugin && plugin.postcssPlugin === 'tailwindcss';

/** Gives the files that Tailwind will take in. It knows no Less, so a style that has no use for it gets nothing. */
export function readyForTailwind(sheet: Root, file: string, settings: AssetSettings): string[] | undefined {
  const rulesIn = memoized((from: string) => atRulesOf(postcss.parse(readTextFile(from), { from, map: false })));
  // Each rule, with all the at-rules that it brings.
  const chains = atRulesOf(sheet).map((rule) => reachable([rule], (one) => importedBy(one, file).flatMap(rulesIn)));
  const utilities = chains.find((chain) => chain.some(makesUtilities));
  if (utilities && !utilities.some(({ params }) => /\bsource\(/.test(params))) {
    // By itself it looks for class names below the current directory, and not in folders that git ignores.
    const quote = (to: string): string =>
      JSON.stringify(`./${path.relative(path.dirname(file), to).replaceAll(path.sep, '/')}`);
    utilities[0]!.params += ` source(${quote(path.dirname(settings.root))})`;
    for (const one of [settings.root, settings.views].filter(isFolder))
      sheet.append({ name: 'source', params: quote(one) });
  }
  // It keeps every class that it has seen for as long as the stylesheet's text stays the same.
  if (utilities) sheet.append({ text: randomUUID() });
  const rules = chains.flat();
  const isUsed = rules.some((rule) => DIRECTIVE.test(rule.name) || PACKAGE.test(importOf(rule)));
  return isUsed ? rules.flatMap(({ source }) => source?.input.file ?? []) : undefined;
}

const makesUtilities = (rule: AtRule): boolean =>
  UTILITIES.test(importOf(rule)) || (rule.name === 'tailwind' && rule.params.startsWith('utilities'));

/** What an `@import` names in quotes, or else nothing. */
const importOf = ({ name, params }: AtRule): string => (name === 'import' && /^(['"])(.*?)\1/.exec(params)?.[2]) || '';

/** The file that the rule imports, if that is one of the site's own. */
function importedBy(rule: AtRule, style: string): string[] {
  const target = path.resolve(path.dirname(rule.source?.input.file ?? style), importOf(rule));
  return importOf(rule) ? [target.replace(/(\.css)?$/, '.css')].filter(isFile) : [];
}
