import type * as Pug from 'pug';
import { loadDependency } from '../../../base/packages.js';
import type { Node } from '../../../engines/pug/syntax.js';
import { type Branch, inside, needsStyle, type Root, TOP } from './root.js';

type Placed = Node & { line: number; consequent?: Node; alternate?: Node };

/** The top-level elements of a Pug template. None, if it has text or code there that may open one. */
export function rootsInPug(source: string): Root[] {
  const roots: Root[] = [];
  let isKnown = true;
  let branches = 0;

  function walk(node: Node | null | undefined, branch: Branch): void {
    if (!node) return;
    const { type, name = '', attrs, nodes = [], block, line, val = '', consequent, alternate } = node as Placed;
    if (type === 'Block') for (const child of nodes) walk(child, branch);
    else if (type === 'Tag' && needsStyle(name, JSON.stringify(attrs))) roots.push({ ...branch, line });
    else if (type === 'Case') walk(block, branch);
    else if (/^(Conditional|When|Each|EachOf|While)$/.test(type)) {
      walk(consequent ?? block, inside(branch, branches++, type.startsWith('Each')));
      walk(alternate, inside(branch, branches++));
    } else if (type === 'Text' && val.includes('<')) isKnown = false;
    else if (type === 'Code' && /^\s*\}|\{\s*$|\b(return|break|continue)\b/.test(val)) isKnown = false;
    else if (type === 'RawInclude' || type === 'Extends') isKnown = false;
  }

  const postParse = (tree: Node): Node => (walk(tree, TOP), { type: 'Block', nodes: [] });
  try {
    loadDependency<typeof Pug>('pug').compile(source, { plugins: [{ postParse }] } as Pug.Options);
  } catch {
    // Jade's older syntax.
    return [];
  }
  return isKnown ? roots : [];
}
