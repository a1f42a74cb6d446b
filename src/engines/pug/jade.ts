import { existsSync } from 'node:fs';
import path from 'node:path';
import { type Edit, edited, parentsIn, parseExpression } from '../../util/javascript.js';

export interface Token {
  type: string;
  name?: string;
  val?: unknown;
  key?: string | null;
}

/** The attributes that Jade prints as text, where Pug would print a list as JSON. */
const PLAIN_ATTRIBUTE = /^(?!data|class$|style$)[a-z-]+$/;

/** A plugin for Pug's lexer, which drops the dash of Jade's `- each item in items`. */
export function legacyEach(lexer: { input: string }): false {
  lexer.input = lexer.input.replace(/^- *(?=(?:each|for) +[\w$]+(?: *, *[\w$]+)? +in )/, '');
  return false;
}

export function fromJade(tokens: Token[]): void {
  for (const [index, token] of tokens.entries()) {
    if (token.type === 'each') token.key ??= '$index';
    // Without a body, `mixin name(…)` is a call.
    if (token.type === 'mixin' && tokens[index + 1]?.type !== 'indent') token.type = 'call';
    if (token.type === 'attribute' && typeof token.val === 'string') token.val = attribute(token.name!, token.val);
  }
}

function attribute(name: string, code: string): string {
  const tree = parseExpression(code);
  if (!tree) return code;
  const edits = [tree, ...parentsIn(tree).keys()]
    .filter((node) => node.type === 'Literal' && typeof node.value === 'string')
    .map(({ start, end }) => ({ start: start - 1, end: end - 1, text: interpolate(code.slice(start - 1, end - 1)) }));
  const value = edited(code, edits);
  if (tree.type === 'Literal' || !PLAIN_ATTRIBUTE.test(name)) return value;
  return `(Array.isArray(pug_interp = (${value})) ? pug_interp.join() : pug_interp)`;
}

/** Turns the literal `"/user/#{id}"` into a sum. As in Jade, `\#{` and a `#{` that starts no expression stay text. */
function interpolate(literal: string): string {
  const quote = literal[0]!;
  const edits: Edit[] = [];
  for (const { 0: found, index: start } of literal.matchAll(/\\.|#\{/gs)) {
    const end = found === '#{' && start >= (edits.at(-1)?.end ?? 0) && closingBrace(literal, start + 2);
    if (end) edits.push({ start, end: end + 1, text: `${quote} + (${literal.slice(start + 2, end)}) + ${quote}` });
  }
  return edits.length === 0 ? literal : `(${edited(literal, edits)})`;
}

function closingBrace(text: string, start: number): number | undefined {
  for (let end = text.indexOf('}', start); end !== -1; end = text.indexOf('}', end + 1)) {
    if (parseExpression(text.slice(start, end))) return end;
  }
  return undefined;
}

/** Pug adds `.pug` to a name without an extension, where a Jade template means its own kind. */
export function resolveJade(file: string, from: string): string {
  const candidates = ['.pug', '.jade', path.extname(from)].map((extension) => file.replace(/\.pug$/, extension));
  return candidates.find(existsSync) ?? candidates[1]!;
}
