import path from 'node:path';
import escapeRegExp from 'lodash/escapeRegExp.js';
import postcss, { type ChildNode, type Container, type Node, type Root } from 'postcss';
import { isFile, readTextFile } from '../../util/disk.js';
import { BrickpipeError, toError } from '../../util/errors.js';
import { addTo } from '../../util/maps.js';
import { memoized } from '../../util/once.js';
import type { Bundler } from './bundler.js';
import { isGroup, selectorsOf, styleRules, unnest } from './css-tree.js';
import type { AssetSource } from './index.js';
import { readersIn } from './keyframes.js';
import { compileLess } from './less.js';
import { scopeStyle } from './scope.js';
import type { Link } from './tags.js';
import { isTailwind, readyForTailwind } from './tailwind.js';

const STYLE = /\.(css|less)$/i;
const NOT_THERE =
  "it is not there. Paths start beside the bricks folder. For a package's file, @import it from one of yours.";

/** What PostCSS tells of a syntax error, a warning, or an exception in a plugin. */
type Report = { plugin?: string; file?: string; line?: number; column?: number; node?: Node };

/** Takes each style through Less, the site's PostCSS plugins, esbuild for its imports, and then scoping. */
export class Styles {
  /** After Less or a plugin, a line of the CSS is no longer a line that was written. */
  readonly #rewritten = new Set<string>();

  constructor(private readonly bundler: Bundler) {}

  /** A style that comes to nothing gets no file. */
  async build(bricks: AssetSource[]): Promise<Link[]> {
    const { settings, files, mistakes } = this.bundler;
    const ofSite = settings.styles.flatMap((style): AssetSource[] => {
      if (isFile(style) && STYLE.test(style)) return [{ name: path.parse(style).name, style }];
      const problem = isFile(style) ? 'only .css and .less files can be built.' : NOT_THERE;
      mistakes.add('BAD_ASSET', `The "styles" option names this file, but ${problem}`, style);
      return [];
    });
    const sources = [...ofSite, ...bricks.filter(({ style }) => style)];

    // Imports are taken in first, and scoped with the rest. Nesting has to last until then.
    const entryPoints = sources.map(({ style }, index) => ({ in: style!, out: String(index) }));
    const outputs = await this.bundler.bundle({ entryPoints, target: 'esnext', minifyWhitespace: !settings.debug });
    const sheets = sources.map((_, index) => postcss.parse(outputs.get(`${index}.css`)?.text ?? '', { map: false }));
    const readers = readersIn(sheets);
    const links = sources.map(async ({ name, className }, index): Promise<Link[]> => {
      if (className) scopeStyle(sheets[index]!, className, readers);
      else unnest(sheets[index]!);
      const css = await this.bundler.finishCss(String(sheets[index]));
      if (css === '') return [];
      const file = files.add(name, '.css', Buffer.from(css));
      return [className ? { brick: name, kind: 'style', file } : { brick: undefined, kind: 'site', file }];
    });
    return (await Promise.all(links)).flat();
  }

  /** One file as plain CSS. One that several styles import is read once. */
  readonly read: (file: string) => Promise<string> = memoized(async (file) => {
    const { settings, root, inputs } = this.bundler;
    if (/\.less$/i.test(file)) this.#rewritten.add(file);
    const css = this.#rewritten.has(file) ? await compileLess(file, root) : readTextFile(file);
    inputs.set(file, [file]);
    try {
      let sheet = postcss.parse(css, { from: file, map: false });
      if (settings.postcss.length > 0) sheet = await this.#runPlugins(sheet, file);
      checkSelectors(sheet);
      wrapBareDeclarations(sheet);
      return sheet.toString();
    } catch (thrown) {
      if (thrown instanceof BrickpipeError) throw thrown;
      const error: Error & Report & { reason?: string; postcssNode?: Node } = toError(thrown);
      throw this.#toError(error.reason ?? error.message, { ...error, node: error.postcssNode }, file, error);
    }
  });

  /** Where the line can't be trusted, this is the first place at which the culprit stands by itself. */
  placeOf(style: string, line: number | undefined, culprit: string | undefined): { file: string; line?: number } {
    if (line !== undefined && !this.#rewritten.has(style)) return { file: style, line };
    const pattern = new RegExp(`(?<![\\w-])${escapeRegExp(culprit)}(?![\\w-])`);
    for (const file of (culprit && this.bundler.inputs.get(style)) || []) {
      const lines = STYLE.test(file) && isFile(file) ? readTextFile(file).split('\n') : [];
      const index = lines.findIndex((one) => pattern.test(one));
      if (index !== -1) return { file, line: index + 1 };
    }
    return { file: style };
  }

  async #runPlugins(sheet: Root, file: string): Promise<Root> {
    const { settings, mistakes, inputs } = this.bundler;
    const all = postcss(settings.postcss).plugins;
    wrapBareDeclarations(sheet);
    const forTailwind = all.some(isTailwind) && readyForTailwind(sheet, file, settings);
    if (forTailwind) addTo(inputs, file, ...new Set(forTailwind));
    const plugins = all.filter((plugin) => forTailwind || !isTailwind(plugin));

    const css = sheet.toString();
    const result = await postcss(plugins).process(css, { from: file, map: false });
    for (const doubt of result.warnings().map((warning) => this.#toError(warning.text, warning, file)))
      mistakes.warn('BAD_ASSET', doubt.message, doubt.file, doubt.line);
    for (const note of result.messages) if (note.type === 'dependency') addTo(inputs, file, note.file as string);
    if (result.css !== css) this.#rewritten.add(file);
    return result.root;
  }

  #toError(text: string, { plugin, node, column, ...report }: Report, read: string, cause?: Error): BrickpipeError {
    const { file = node?.source?.input.file ?? read, line = node?.source?.start?.line } = report;
    // Some plugins blame the whole sheet, but quote what they mean.
    const quoted = /(?<!\w)[`'"]([^`'"\n]+)[`'"]/.exec(text)?.[1];
    const place = this.placeOf(file, quoted && line === 1 && column === 1 ? undefined : line, quoted);
    const message = `${plugin ? `${plugin}: ` : ''}${text}${/[.?!]$/.test(text) ? '' : '.'}`;
    return new BrickpipeError('BAD_ASSET', message, { ...place, cause });
  }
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
