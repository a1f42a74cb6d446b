// Takes each style through Less, the site's PostCSS plugins, esbuild for its imports, and then scoping.
/// <reference types="less" />
import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import path from 'node:path';
import postcss, { type AtRule, type ChildNode, type Container, type Node, type Root } from 'postcss';
import { isFile, isFolder, loadPeer, readTextFile } from '../../util/files.js';
import { BrickpipeError, toError } from '../../util/errors.js';
import { addTo, memoized } from '../../util/maps.js';
import { reachable } from '../graph.js';
import { type Bundler, STYLE } from './bundler.js';
import { atRulesOf, isGroup, selectorsOf, styleRules, unnest } from './css-tree.js';
import type { AssetSource } from './index.js';
import { readersIn } from './keyframes.js';
import { scopeStyle } from './scope.js';
import type { Link } from './tags.js';

const NOT_THERE =
  "it is not there. Paths start beside the bricks folder. For a package's file, @import it from one of yours.";

/** What PostCSS tells of a syntax error, a warning, or an exception in a plugin. */
type Report = { plugin?: string; file?: string; line?: number; column?: number; node?: Node };

type LessNode = { rules?: LessNode[]; selectors?: { elements: { value: unknown }[]; mediaEmpty?: boolean }[] };

export async function buildStyles(bricks: AssetSource[], bundler: Bundler): Promise<Link[]> {
  const { settings, files, mistakes } = bundler;
  const ofSite = settings.styles.flatMap((style): AssetSource[] => {
    if (isFile(style) && STYLE.test(style)) return [{ name: path.parse(style).name, style }];
    const problem = isFile(style) ? 'only .css and .less files can be built.' : NOT_THERE;
    mistakes.add('BAD_ASSET', `The "styles" option names this file, but ${problem}`, style);
    return [];
  });
  const sources = [...ofSite, ...bricks.filter(({ style }) => style)];

  // Imports are taken in first, and scoped with the rest. Nesting has to last until then.
  const entryPoints = sources.map(({ style }, index) => ({ in: style!, out: String(index) }));
  const outputs = await bundler.bundle({ entryPoints, target: 'esnext', minifyWhitespace: !settings.debug });
  const sheets = sources.map((_, index) => postcss.parse(outputs.get(`${index}.css`)?.text ?? '', { map: false }));
  const readers = readersIn(sheets);
  const links = sources.map(async ({ name, className }, index): Promise<Link[]> => {
    if (className) scopeStyle(sheets[index]!, className, readers);
    else unnest(sheets[index]!);
    const css = await bundler.finishCss(String(sheets[index]));
    if (css === '') return [];
    const file = files.add(name, '.css', Buffer.from(css));
    return [className ? { brick: name, kind: 'style', file } : { kind: 'site', file }];
  });
  return (await Promise.all(links)).flat();
}

export async function readStyle(file: string, bundler: Bundler): Promise<string> {
  bundler.inputs.set(file, [file]);
  const css = /\.less$/i.test(file) ? await compileLess(file, bundler) : readTextFile(file);
  try {
    let sheet = postcss.parse(css, { from: file, map: false });
    if (bundler.settings.postcss.length > 0) sheet = await runPlugins(sheet, file, bundler);
    checkSelectors(sheet);
    wrapBareDeclarations(sheet);
    return sheet.toString();
  } catch (thrown) {
    if (thrown instanceof BrickpipeError) throw thrown;
    const error: Error & Report & { reason?: string; postcssNode?: Node } = toError(thrown);
    throw mistakeOf(error.reason ?? error.message, { ...error, node: error.postcssNode }, file, bundler, error);
  }
}

async function compileLess(file: string, { root, rewritten }: Bundler): Promise<string> {
  rewritten.add(file);
  // Less drops a top-level `&`, and refuses top-level declarations. This lets both through to the CSS.
  const run = (sheet: LessNode): void => keepAmpersands(Object.assign(sheet, { firstRoot: false }));
  const install = (_less: unknown, plugins: object): void => Object(plugins).addVisitor({ isPreVisitor: true, run });
  try {
    const paths = createRequire(file).resolve.paths('a-package') ?? [];
    const options = { filename: file, paths, rewriteUrls: 'all' as const, plugins: [{ install }] };
    return (await loadPeer<LessStatic>('less', 'A .less style', root).render(readTextFile(file), options)).css;
  } catch (error) {
    const { filename = file, line } = error as Partial<Less.RenderError>;
    const code = error instanceof BrickpipeError ? error.code : 'BAD_ASSET';
    throw new BrickpipeError(code, toError(error).message, { file: filename, line });
  }
}

function keepAmpersands(node: LessNode): void {
  // Less gives the body of an at-rule an `&` of its own, which it marks as `mediaEmpty`.
  const written = node.selectors?.filter(({ mediaEmpty }) => !mediaEmpty) ?? [];
  if (written.length === 0) node.rules?.forEach(keepAmpersands);
  for (const element of written.flatMap(({ elements }) => elements))
    if (element.value === '&') element.value = ':scope';
}

async function runPlugins(sheet: Root, file: string, bundler: Bundler): Promise<Root> {
  const { settings, mistakes, inputs, rewritten } = bundler;
  const all = postcss(settings.postcss).plugins;
  const others = all.filter((plugin) => Object(plugin).postcssPlugin !== 'tailwindcss');
  wrapBareDeclarations(sheet);
  const forTailwind = others.length < all.length && readyForTailwind(sheet, file, bundler);
  if (forTailwind) addTo(inputs, file, ...new Set(forTailwind));

  const css = sheet.toString();
  const result = await postcss(forTailwind ? all : others).process(css, { from: file, map: false });
  for (const doubt of result.warnings().map((warning) => mistakeOf(warning.text, warning, file, bundler)))
    mistakes.warn('BAD_ASSET', doubt.message, doubt.file, doubt.line);
  for (const note of result.messages) if (note.type === 'dependency') addTo(inputs, file, note.file as string);
  if (result.css !== css) rewritten.add(file);
  return result.root;
}

function mistakeOf(text: string, report: Report, style: string, bundler: Bundler, cause?: Error): BrickpipeError {
  const { plugin, node, column, file = node?.source?.input.file ?? style, line = node?.source?.start?.line } = report;
  // Some plugins blame the whole sheet, but quote what they mean.
  const quoted = /(?<!\w)[`'"]([^`'"\n]+)[`'"]/.exec(text)?.[1];
  const place = bundler.placeOf(file, quoted && line === 1 && column === 1 ? undefined : line, quoted);
  const message = `${plugin ? `${plugin}: ` : ''}${text}${/[.?!]$/.test(text) ? '' : '.'}`;
  return new BrickpipeError('BAD_ASSET', message, { ...place, cause });
}

/** Done here, since after bundling nothing tells which file and line a rule came from. */
function checkSelectors(sheet: Root): void {
  for (const rule of styleRules(sheet)) {
    try {
      selectorsOf(rule.selector);
    } catch (error) {
      throw rule.error(`"${rule.selector}" is not a selector: ${toError(error).message}`);
    }
  }
}

/** Puts each declaration that is outside any rule in a rule for `&`, on the same line. */
function wrapBareDeclarations(container: Container): void {
  container.each((node) => {
    if (isGroup(node)) wrapBareDeclarations(node);
    if (!givesDeclarations(node)) return;
    const rule = postcss.rule({ selector: '&', raws: { before: node.raws.before, between: '', after: '' } });
    node.replaceWith(rule.append(node.clone({ raws: { ...node.raws, before: '' } })));
  });
}

/** `$size: 1rem` is a plugin's variable. Tailwind's `@apply` and `@variant` stand for declarations. */
function givesDeclarations(node: ChildNode): boolean {
  if (node.type === 'decl') return !node.prop.startsWith('$');
  return node.type === 'atrule' && (node.name === 'apply' || (node.name === 'variant' && node.nodes !== undefined));
}

const DIRECTIVE = /^(apply|config|custom-variant|plugin|reference|source|tailwind|theme|utility|variant)$/;
const UTILITIES = /^tailwindcss(\/(index|utilities)(\.css)?)?$/;
const PACKAGE = /^(?![./]|[a-z][a-z\d+.-]*:)./i;

/** Gives the files that Tailwind will take in. It knows no Less, so a style that has no use for it gets nothing. */
function readyForTailwind(sheet: Root, file: string, { settings }: Bundler): string[] | undefined {
  const rulesIn = memoized((from: string) => atRulesOf(postcss.parse(readTextFile(from), { from, map: false })));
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

const importOf = ({ name, params }: AtRule): string => (name === 'import' && /^(['"])(.*?)\1/.exec(params)?.[2]) || '';

function importedBy(rule: AtRule, style: string): string[] {
  const target = path.resolve(path.dirname(rule.source?.input.file ?? style), importOf(rule));
  return importOf(rule) ? [target.replace(/(\.css)?$/, '.css')].filter(isFile) : [];
}
