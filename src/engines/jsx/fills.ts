import type * as Oxc from 'oxc-parser';
import { nameOf, type ParsedModule } from './parsed-module.js';

/**
 * Whether a view names `blocks` and never asks if it is there. It then gets an empty one where it wraps nothing.
 * A view that asks may mean a field of the site's own, which has to stay absent.
 */
export function countsOnBlocks(source: ParsedModule): boolean {
  let isNamed = false;
  let isTested = false;
  const tests = (node: Oxc.Node): void => {
    isTested ||= nameOf(node.type === 'MemberExpression' ? node.property : node) === 'blocks';
  };
  source.visit({
    Identifier: ({ name }) => void (isNamed ||= name === 'blocks'),
    IfStatement: ({ test }) => tests(test),
    ConditionalExpression: ({ test }) => tests(test),
    LogicalExpression: ({ left }) => tests(left),
    BinaryExpression: ({ left }) => tests(left),
    UnaryExpression: ({ argument }) => tests(argument),
    AssignmentPattern: ({ left }) => tests(left),
    MemberExpression: ({ object, optional }) => void (optional && tests(object)),
  });
  return isNamed && !isTested;
}
