import { canBeRoot } from '../../../html/root-class.js';

/** Where in a template something stands. */
export interface Branch {
  /** One name for each condition around it, outermost first. */
  within: string[];
  /** The innermost of them is a loop. */
  repeats: boolean;
}

/** An element that a template spells out at its top level. */
export interface Root extends Branch {
  line: number;
}

export const TOP: Branch = { within: [], repeats: false };

export const inside = ({ within }: Branch, name: unknown, repeats = false): Branch => ({
  within: [...within, String(name)],
  repeats,
});

/** Whether an element would miss the brick's style. `attributes` is their source, in any syntax. */
export function needsStyle(name: string, attributes: string): boolean {
  if (!canBeRoot(name) || /^(noscript|datalist|br|hx-\w+)$/i.test(name)) return false;
  return !/hx-swap-oob|\bbrk-/.test(attributes) && !(name === 'input' && /\bhidden\b/.test(attributes));
}

/** The first that is shown after another. Two that stand under different conditions may never meet. */
export function secondOf(roots: Root[]): Root | undefined {
  const meet = (a: Root, b: Root): boolean => a.within.every((name, depth) => name === (b.within[depth] ?? name));
  return roots.find((root, index) => root.repeats || roots.slice(0, index).some((earlier) => meet(earlier, root)));
}
