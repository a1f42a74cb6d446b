import type * as Oxc from 'oxc-parser';
import { nameOf, ParsedModule, tagNameOf, withoutTypes } from '../../../engines/jsx/parsed-module.js';
import { type Branch, inside, needsStyle, type Root, TOP } from './root.js';

/** The top-level elements of what a TSX view returns. */
export function rootsInTsx(text: string, file: string): Root[] {
  const source = new ParsedModule(file, text);
  const roots: Root[] = [];

  function walk(written: Oxc.Node | null | undefined, branch: Branch): void {
    const node = withoutTypes(written);
    const all = (nodes: (Oxc.Node | null)[]): void => nodes.forEach((one) => walk(one, branch));
    const maybe = (one: Oxc.Node | null): void => walk(one, inside(branch, one?.start));
    switch (node?.type) {
      case 'BlockStatement':
        return all(node.body);
      case 'IfStatement':
      case 'ConditionalExpression':
        return [node.consequent, node.alternate].forEach(maybe);
      case 'ReturnStatement':
        return maybe(node.argument);
      case 'LogicalExpression':
        return maybe(node.right);
      case 'JSXExpressionContainer':
        return walk(node.expression, branch);
      case 'ArrayExpression':
        return all(node.elements);
      case 'JSXFragment':
        return all(node.children);
      case 'CallExpression': {
        const [each] = node.arguments;
        const isMap = node.callee.type === 'MemberExpression' && nameOf(node.callee.property) === 'map';
        if (isMap && each?.type === 'ArrowFunctionExpression') walk(each.body, inside(branch, node.start, true));
        return;
      }
      case 'JSXElement': {
        const { openingElement: opening } = node;
        const name = tagNameOf(opening);
        if (name === undefined) return all(source.builtInOf(opening.name) === 'Layout' ? node.children : []);
        if (needsStyle(name, text.slice(opening.start, opening.end)))
          roots.push({ ...branch, line: source.lineOf(node) });
      }
    }
  }

  walk(source.main?.body, TOP);
  return roots;
}
