import { escaping } from '../../util/escape.js';
import { loadDependency } from '../../util/files.js';
import { Fixed, tape } from '../../util/tape.js';
import { MIXIN } from '../code/page-functions.js';
import type { ViewHost } from '../html/view.js';
import { XML_VIEW } from '../text-types.js';

interface Generator {
  /** Whether the doctype is HTML's: it decides both `<br>` against `<br/>`, and how a true attribute is written. */
  terse: boolean;
  /** When set, mixins that are never called are kept. */
  dynamicMixins: boolean;
  buf: string[];
  buffer(text: string): void;
  bufferExpression(code: string): void;
  compile(): string;
  visit(node: Node, parent?: Node): void;
  visitMixin(node: Node): void;
  error(message: string, code: string, node: Node): never;
  visitAttributes(attributes: unknown, blocks: unknown): void;
  /** The code of an object, unless they are printed. */
  attrs(attributes: Attribute[], isPrinted?: boolean): string;
}

type CodeGen = { CodeGenerator: new (tree: Node, options: object) => Generator };

/** The elements that a feed, a sitemap or one of their entries begins with. */
const XML_ROOT = /^(?:rss|channel|item|feed|entry|urlset|sitemapindex|url)$|:/;
const TWO_FILLS = 'Under +brick, +fill could mean brickpipe\'s mixin or your own "fill". Rename yours.';

interface Template {
  file: string;
  /** Those of the page's that it hasn't taken for its own. */
  pageMixins: Set<unknown>;
  /** It has a `try`. Pug prints a tag with all its attributes or not at all, so that one is left to print as Pug does. */
  catches: boolean;
}

/** The statements that print a template, with its locals as free variables. */
export function generateBody(tree: Node, { file, pageMixins, catches }: Template, keepUnusedMixins = false): string {
  // `self` spares Pug the search for free variables.
  const generator = new (loadDependency<CodeGen>('pug-code-gen').CodeGenerator)(tree, { self: true });
  generator.dynamicMixins = keepUnusedMixins;
  if (!catches) printThroughOutput(generator);
  // Text that no note of a line interrupts is printed in one piece.
  const { visit, visitMixin } = generator;
  generator.visit = (node, parent) =>
    visit.call(generator, cannotThrow(node) ? { ...node, debug: false } : node, parent);
  let wrapping = 0;
  generator.visitMixin = (node) => {
    if (wrapping > 0 && node.name === 'fill' && !pageMixins.has('fill')) generator.error(TWO_FILLS, 'MIXIN', node);
    const wraps = Number(pageMixins.has(node.name) && node.name !== 'contentFor');
    wrapping += wraps;
    if (pageMixins.has(node.name)) callPageMixin(generator, node);
    else visitMixin.call(generator, node);
    wrapping -= wraps;
  };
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

function printThroughOutput(generator: Generator): void {
  const statement = (method: string, args: string): string => `pug_html = pug_out.${method}(pug_html, ${args});`;
  let known = 0;
  let last = { line: -2, index: 0, text: '' };
  generator.buffer = (text) => {
    const { buf } = generator;
    if (last.line !== buf.length - 1) last = { line: buf.length, index: known++, text: '' };
    last.text += text;
    buf[last.line] = statement('text', `pug_known, ${last.index}, ${JSON.stringify(last.text)}`);
  };
  generator.bufferExpression = (code) => {
    const { buf } = generator;
    const [, called, args] = /^pug\.(escape(?=\(null)|attr)\(([^]*)\)$/.exec(code) ?? [];
    if (/^"(?:[^"\\]|\\["\\u])*"$/.test(code)) generator.buffer(JSON.parse(code) as string);
    else if (called === 'attr') buf.push(statement('attribute', `pug_known, ${known++}, ${args}`));
    else buf.push(called ? statement('escaped', `(${args})`) : statement('raw', `(${code})`));
  };
  // One attribute at a time, with the classes first, as Pug has them.
  const attrs = generator.attrs.bind(generator);
  generator.attrs = (all, isPrinted) => {
    if (!isPrinted) return attrs(all);
    const classes = all.filter(({ name }) => name === 'class');
    attrs(classes, true);
    for (const one of all) if (one.name !== 'class') attrs([one], true);
    return '';
  };
}

export interface PugRuntime {
  escape(value: unknown): string;
  attr(name: string, value: unknown, escaped: boolean, terse: boolean): string;
}

/** How a template prints. Each method gives what it has printed `to`. `known[index]` may keep the bytes of its text. */
interface Output<To> {
  text(to: To, known: Fixed[], index: number, text: string): To;
  attribute(to: To, known: Fixed[], index: number, ...attribute: Parameters<PugRuntime['attr']>): To;
  raw(to: To, value: unknown): To;
  escaped(to: To, value: unknown): To;
}

/** Pug leaves the apostrophe alone. */
const escapeMarkup = escaping({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' });
const QUOTE = new Fixed('"');

export function outputsOf({ attr, escape }: PugRuntime): { pug_text: Output<string>; pug_tape: Output<ViewHost> } {
  const asText: Output<string> = {
    text: (html, _known, _index, text) => html + text,
    attribute: (html, _known, _index, name, value, escaped, terse) => html + attr(name, value, escaped, terse),
    raw: (html, value) => html + value,
    escaped: (html, value) => html + escape(value),
  };
  const onTape: Output<ViewHost> = {
    text: (host, known, index, text) => (tape.fixed((known[index] ??= new Fixed(text))), host),
    attribute(host, known, index, name, value, escaped, terse) {
      if (typeof value !== 'string' || !value || !escaped) return onTape.raw(host, attr(name, value, escaped, terse));
      tape.fixed((known[index] ??= new Fixed(` ${name}="`)));
      host.printText(value, escapeMarkup);
      tape.fixed(QUOTE);
      return host;
    },
    raw: (host, value) => (host.print('' + value), host),
    escaped: (host, value) => (host.printText('' + value, escapeMarkup), host),
  };
  return { pug_text: asText, pug_tape: onTape };
}

/** The block is lent an empty output. */
function callPageMixin(generator: Generator, node: Node): void {
  const { name, args, block, attrs = [], attributeBlocks = [] } = node;
  const objects = [...(attrs.length > 0 ? [generator.attrs(attrs)] : []), ...attributeBlocks.map(({ val }) => val)];
  if (objects.length > 0 && name !== 'contentFor')
    generator.error(`+${name} takes no attributes. Pass arguments, as in +brick('card', { title }).`, 'MIXIN', node);
  const given = objects.length > 0 ? `${args}, pug.merge([{}, ${objects.join()}])` : (args ?? '');
  generator.buf.push(`pug_html = pug_out.raw(pug_html, ${MIXIN}${name}(${given})(`);
  if (block) {
    generator.buf.push("() => { var pug_before = pug_html; pug_html = ''; pug_aside++; pug_out = pug_text; try {");
    generator.visit(block, node);
    generator.buf.push(
      ';return pug_html; } finally { pug_html = pug_before; if (--pug_aside === 0) pug_out = pug_own; } }',
    );
  }
  generator.buf.push('));');
}

function cannotThrow({ type, attrs, attributeBlocks }: Node): boolean {
  return type === 'Text' || (type === 'Tag' && attributeBlocks!.length === 0 && attrs!.every(isConstant));
}

function isHtml(tree: Node, file: string): boolean {
  const nodes = topLevel(tree);
  const doctype = nodes.find(({ type }) => type === 'Doctype');
  if (doctype) return (doctype.val || 'html').toLowerCase() === 'html';
  if (XML_VIEW.test(file)) return false;
  if (nodes.some(({ type, val }) => (type === 'Text' || type === 'Code') && val?.includes('<?xml'))) return false;
  const root = nodes.find(({ type }) => type === 'Tag');
  return !root || !(XML_ROOT.test(root.name!) || root.attrs!.some(({ name }) => name === 'xmlns'));
}

export interface Attribute {
  name: string;
  /** Its value's code. */
  val: string | boolean;
  mustEscape: boolean;
}

export interface Node {
  type: string;
  name?: string;
  val?: string;
  /** The code of a mixin's arguments. */
  args?: string | null;
  attrs?: Attribute[];
  attributeBlocks?: { val: string }[];
  nodes?: Node[];
  block?: Node | null;
  /** Whether code or a comment is printed. */
  buffer?: boolean;
  /** Whether a mixin is called here, and not defined. */
  call?: boolean;
  debug?: boolean;
}

export function topLevel(node: Node): Node[] {
  return node.nodes?.flatMap(topLevel) ?? [node];
}

export function isConstant({ val }: Attribute): boolean {
  return typeof val === 'boolean' || /^(['"])[^'"\\]*\1$/.test(val);
}
