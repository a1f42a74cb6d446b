import type { Declaration, Root } from 'postcss';
import parseValue, { type Node } from 'postcss-value-parser';
import { link } from '../../util/maps.js';
import { reachable } from '../graph.js';
import { atRulesOf, isKeyframes } from './css-tree.js';

const ANIMATION = /^(-\w+-)?animation(-name)?$/i;
/** The keywords of each part of `animation`. One is a name only when its part has been given already. */
const PARTS = [
  /^(linear|ease(-in)?(-out)?|step-(start|end)|steps|cubic-bezier)$/i,
  /^(infinite|[\d.]+)$/i,
  /^(normal|reverse|alternate(-reverse)?)$/i,
  /^(none|forwards|backwards|both)$/i,
  /^(running|paused)$/i,
];
const CUSTOM_PROPERTY = /--[\w\u0080-\uffff-]+/g;
const STYLE_QUERY = /(--[^\s:()]+)\s*:([^()]*)/g;

/** For each custom property, the properties whose values read it. */
export type Readers = Map<string, Set<string>>;

/** Keyframes have one namespace for the whole page. A name that the style doesn't define is left to mean the page's. */
export function renameKeyframes(sheet: Root, suffix: string, inAllStyles: Readers): void {
  const frames = atRulesOf(sheet).filter(isKeyframes);
  const names = new Set(frames.map(({ params }) => parseValue(params).nodes[0]?.value));
  if (names.size === 0) return;

  const own = readersIn([sheet]);
  // A custom property that the style never reads means what the other styles make of it.
  const readersOf = (property: string): Iterable<string> => own.get(property) ?? inAllStyles.get(property) ?? [];
  /** It goes by where the value ends up, so that `--side: left` isn't taken for an animation called `left`. */
  function rename(property: string, value: string): string {
    const uses = reachable([property], readersOf).filter((use) => ANIMATION.test(use));
    if (uses.length === 0) return value;
    const parsed = parseValue(value);
    const isShorthand = !uses.some((use) => /name$/i.test(use));
    for (const node of possibleNames(parsed.nodes, isShorthand)) if (names.has(node.value)) node.value += suffix;
    return String(parsed);
  }

  sheet.walkDecls((declaration) => void (declaration.value = rename(propertyOf(declaration), declaration.value)));
  for (const rule of frames) rule.params = rename('animation-name', rule.params);
  for (const rule of atRulesOf(sheet).filter(({ name }) => /^container$/i.test(name)))
    rule.params = rule.params.replace(STYLE_QUERY, (_, property, value) => `${property}:${rename(property, value)}`);
}

function possibleNames(nodes: Node[], isShorthand: boolean): Node[] {
  let missing = new Set(PARTS);
  return nodes.flatMap((node) => {
    if (node.type === 'div') missing = new Set(PARTS);
    const part = isShorthand && node.type !== 'string' && PARTS.find((keywords) => keywords.test(node.value));
    if (part && missing.delete(part)) return [];
    if (node.type !== 'function') return node.type === 'word' || node.type === 'string' ? [node] : [];
    // The first argument of var() is a property, and the rest is its fallback.
    if (/^var$/i.test(node.value)) return possibleNames(node.nodes.slice(1), isShorthand);
    return /^(if$|--)/i.test(node.value) ? possibleNames(node.nodes, isShorthand) : [];
  });
}

export function readersIn(sheets: Root[]): Readers {
  const readers: Readers = new Map();
  for (const sheet of sheets) {
    sheet.walkDecls((declaration) => {
      // A transition names a property, but doesn't read it.
      if (!declaration.value.includes('(')) return;
      for (const [read] of declaration.value.matchAll(CUSTOM_PROPERTY)) link(readers, read, propertyOf(declaration));
    });
  }
  return readers;
}

/** The `initial-value` of `@property --a` is a value of `--a`, and the `result` of `@function --a()` is like one. */
function propertyOf({ prop, parent }: Declaration): string {
  if (parent?.type !== 'atrule' || !/^(initial-value|result)$/i.test(prop)) return prop;
  return parent.params.match(CUSTOM_PROPERTY)?.[0] ?? prop;
}
