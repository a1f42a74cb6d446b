import path from 'node:path';
import type { Context } from '../../base/context.js';
import { loadDependency } from '../../base/packages.js';
import type { ViewHost } from '../../html/view.js';
import type { Variable } from '../code/page-functions.js';
import { isConstant, type Node, topLevel } from './syntax.js';

type Template = (locals: Context, host: ViewHost) => string;

interface Generator {
  /** Whether the doctype is HTML's: it decides both `<br>` against `<br/>`, and how a true attribute is written. */
  terse: boolean;
  /** When set, mixins that are never called are kept. */
  dynamicMixins: boolean;
  buf: string[];
  compile(): string;
  visit(node: Node, parent?: Node): void;
  visitAttributes(attributes: unknown, blocks: unknown): void;
}

interface CodeGen {
  (tree: Node, options: object): string;
  CodeGenerator: new (tree: Node, options: object) => Generator;
}

const XML_FILE = /\.(?:xml|svg|rss|atom|xhtml)\.\w+$/i;
/** The elements that a feed, a sitemap or one of their entries begins with. */
const XML_ROOT = /^(?:rss|channel|item|feed|entry|urlset|sitemapindex|url)$|:/;

const codeGen = (): CodeGen => loadDependency('pug-code-gen');

/** The statements that print a template, with its locals as free variables. */
export function generateBody(tree: Node, file: string, { keepUnusedMixins = false } = {}): string {
  // `self` spares Pug the search for free variables.
  const generator = new (codeGen().CodeGenerator)(tree, { self: true });
  generator.dynamicMixins = keepUnusedMixins;
  // Text that no note of a line interrupts is printed in one piece.
  const { visit } = generator;
  generator.visit = (node, parent) =>
    visit.call(generator, cannotThrow(node) ? { ...node, debug: false } : node, parent);
  // Pug takes a template for XHTML until it meets `doctype html`, which a brick's view seldom holds.
  if (isHtml(tree, file)) {
    const { visitAttributes } = generator;
    generator.visitAttributes = (...args) => {
      const { terse } = generator;
      generator.terse = true;
      visitAttributes.apply(generator, args);
      generator.terse = terse;
    };
  }
  generator.compile();
  return generator.buf.join('\n');
}

/**
 * Makes a template function of such statements. Pug reads each name from the locals, or else from the scope around,
 * which is where the `variables` are put. So the locals need not be copied to be added to.
 */
export function generateFunction(body: string, runtime: unknown, variables: Variable[]): Template {
  const globals = variables.filter(({ isDefault }) => !isDefault).map(({ name }) => name);
  const declarations = variables.map(({ name }, index) => `var ${name} = pug_make${index}(pug_host);`).join('');
  const tree = { type: 'Block', nodes: [{ type: 'Code', val: body }] };
  const code = codeGen()(tree, { globals }).replace('(locals) {', () => `(locals, pug_host) {${declarations}`);
  const build = new Function('pug', ...variables.map((_, index) => `pug_make${index}`), `${code}\nreturn template;`);
  return build(runtime, ...variables.map(({ make }) => make)) as Template;
}

function cannotThrow({ type, attrs, attributeBlocks }: Node): boolean {
  return type === 'Text' || (type === 'Tag' && attributeBlocks!.length === 0 && attrs!.every(isConstant));
}

function isHtml(tree: Node, file: string): boolean {
  const nodes = topLevel(tree);
  const doctype = nodes.find(({ type }) => type === 'Doctype');
  if (doctype) return (doctype.val || 'html').toLowerCase() === 'html';
  if (XML_FILE.test(path.basename(file))) return false;
  if (nodes.some(({ type, val }) => (type === 'Text' || type === 'Code') && val?.includes('<?xml'))) return false;
  const root = nodes.find(({ type }) => type === 'Tag');
  return !root || !(XML_ROOT.test(root.name!) || root.attrs!.some(({ name }) => name === 'xmlns'));
}
