import postcss, { type AtRule, type ChildNode, type Container, type Root, type Rule } from 'postcss';
import parseSelectors, { type Node, type Selector } from 'postcss-selector-parser';
import parseValue from 'postcss-value-parser';

type Block = AtRule & { nodes: ChildNode[] };

const isBlock = (node: postcss.Node, name: RegExp): node is Block =>
  node.type === 'atrule' && (node as AtRule).nodes !== undefined && name.test((node as AtRule).name);

/** Whether the at-rule only puts a condition or a layer around rules that could stand without it. */
export const isGroup = (node: postcss.Node): node is Block =>
  isBlock(node, /^(media|supports|layer|container|starting-style)$/i);
export const isScope = (node: postcss.Node): node is Block => isBlock(node, /^scope$/i);
export const isKeyframes = (node: postcss.Node): boolean => isBlock(node, /^(-\w+-)?keyframes$/i);

export const isInScope = ({ parent }: postcss.Node): boolean => !!parent && (isScope(parent) || isInScope(parent));
export const isNested = ({ parent }: postcss.Node): boolean =>
  !!parent && (isGroup(parent) ? isNested(parent) : parent.type !== 'root');

export const selectorsOf = (list: string): Selector[] => parseSelectors().astSync(list, { lossless: false }).nodes;

export const isPseudo = (node: Node, name: string): node is parseSelectors.Pseudo =>
  node.type === 'pseudo' && node.value.toLowerCase() === name;

/** The last compound of a selector, which describes the element that is styled. */
export const subjectOf = ({ nodes }: Selector): Node[] =>
  nodes.slice(nodes.findLastIndex(parseSelectors.isCombinator) + 1);

/** `:is()` is how a nested rule names its parents. */
export const endsGlobal = (selector: Selector): boolean =>
  subjectOf(selector).some((node) => (isPseudo(node, ':is') ? node.every(endsGlobal) : isPseudo(node, ':global')));

export const mentions = ({ nodes }: Selector, test: (node: Node) => boolean): boolean =>
  nodes.some((node) => test(node) || (node.type === 'pseudo' && node.nodes.some((inner) => mentions(inner, test))));

const nodesIn = ({ nodes = [] }: Container): ChildNode[] => nodes.flatMap((one) => [one, ...nodesIn(one as Container)]);

export const atRulesOf = (sheet: Root): AtRule[] => nodesIn(sheet).filter((node) => node.type === 'atrule');

/** The rules that have selectors. The steps of keyframes only look like rules. */
export const styleRules = (sheet: Root): Rule[] =>
  nodesIn(sheet).filter((node): node is Rule => node.type === 'rule' && !isKeyframes(node.parent!));

export function rewriteScopeStart(scope: AtRule, rewrite: (selector: Selector) => string): void {
  if (!scope.params.startsWith('(')) return;
  const [start] = parseValue(scope.params).nodes;
  const list = scope.params.slice(1, start!.sourceEndIndex - 1);
  try {
    scope.params = `(${selectorsOf(list).map(rewrite).join()})${scope.params.slice(start!.sourceEndIndex)}`;
  } catch {
    // It is no selector, so a browser skips the whole block.
  }
}

/** What `&` and a bare declaration mean directly inside `@scope`. */
const SCOPE_ROOT = ':where(:scope)';

/** Writes nested rules out in full. esbuild would move declarations above the rules before them, and skip `@scope`. */
export function unnest<Parent extends Root | Block>(block: Parent, parents?: string[]): Parent {
  const { nodes } = block;
  block.removeAll().append(flatten(nodes, parents));
  return block;
}

/** `parents` are the selectors that `&` stands for. */
function flatten(nodes: ChildNode[], parents: string[] | undefined): ChildNode[] {
  const flat: ChildNode[] = [];
  let declarations: Rule | undefined;
  for (const node of nodes) {
    if (node.type === 'rule') {
      // One `&` can't stand for parents that are scoped and for those that are global.
      const isMixed = new Set(selectorsOf(parents?.join() ?? '').map(endsGlobal)).size > 1;
      const kinds = isMixed ? parents!.map((one) => [one]) : [parents];
      const selectors = kinds.flatMap((kind) => selectorsOf(node.selector).map((one) => resolve(one, kind)));
      flat.push(...flatten([...node.nodes], selectors));
    } else if (isScope(node)) {
      rewriteScopeStart(node, (selector) => resolve(selector, parents));
      flat.push(unnest(node, [SCOPE_ROOT]));
    } else if (isGroup(node)) {
      flat.push(unnest(node, parents));
    } else if (parents && !(node.type === 'atrule' && parents[0] === SCOPE_ROOT)) {
      if (!declarations || declarations !== flat.at(-1))
        flat.push((declarations = postcss.rule({ selectors: parents, raws: { semicolon: true } })));
      declarations.append(node);
    } else flat.push(node);
  }
  return flat;
}

function resolve(selector: Selector, parents: string[] | undefined): string {
  if (!parents) return String(selector);
  const isAnchor = (node: Node): boolean =>
    node.type === 'nesting' || (parents[0] === SCOPE_ROOT && isPseudo(node, ':scope'));
  const [first, second] = selector.nodes;
  const anyParent = `:is(${parents.join()})`;
  // At the start, a single parent needs no brackets, unless a name follows that would run into it.
  const runsOn = first?.type === 'nesting' && second?.type === 'tag';
  const leading = parents.length === 1 && !runsOn ? parents[0]! : anyParent;
  const isRelative = parseSelectors.isCombinator(first) || !mentions(selector, isAnchor);
  selector.walkNesting((node) => void (node.value = (node === first ? leading : anyParent) as '&'));
  return isRelative ? `${leading} ${selector}` : String(selector);
}
