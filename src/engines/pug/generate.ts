import path from 'node:path';
import { loadDependency } from '../../base/packages.js';
import type { Node } from './syntax.js';

interface Generator {
  /** Whether the doctype is HTML's: it decides both `<br>` against `<br/>`, and how a true attribute is written. */
  terse: boolean;
  /** When set, mixins that are never called are kept. */
  dynamicMixins: boolean;
  buf: string[];
  compile(): string;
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

/** Makes a template function of such statements. */
export function generateFunction(body: string, options: object): string {
  return codeGen()({ type: 'Block', nodes: [{ type: 'Code', val: body }] }, options);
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

function topLevel(node: Node): Node[] {
  return node.nodes?.flatMap(topLevel) ?? [node];
}
