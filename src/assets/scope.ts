import postcss, { type AtRule, type Container, type Root } from 'postcss';
import parseSelectors, { type Node, type Pseudo, type Selector } from 'postcss-selector-parser';

/** The properties whose values may name keyframes. */
const ANIMATION = /^(--|(-\w+-)?animation(-name)?$)/i;
/** A string, a `url()`, or a word with the bracket that would make it a function. */
const TOKEN = /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|url\([^)]*\)|(?:\\.|[\w\u0080-\uffff-])+\(?/gi;

export function holdsRules({ name }: AtRule): boolean {
  return /^(media|supports|layer|container|starting-style)$/i.test(name);
}

export function isKeyframes(node: { type: string }): node is AtRule {
  return node.type === 'atrule' && /^(-\w+-)?keyframes$/i.test((node as AtRule).name);
}

/** Limits every rule to the elements that have the class, and those inside them. */
export function scopeStyle(css: string, className: string): string {
  const sheet = postcss.parse(css, { map: false });
  scopeRules(sheet, `.${className}`, 'top');
  renameKeyframes(sheet, className);
  return sheet.toString();
}

/** Where a rule stands, which decides what its `&` is: the brick's root, the rule around it, or a `@scope`'s root. */
type Level = 'top' | 'nested' | 'scope';

function scopeRules(container: Container, root: string, level: Level): void {
  container.each((node) => {
    if (node.type === 'rule') {
      const scope = parseSelectors((list) => list.each((selector) => scopeSelector(selector, root, level)));
      node.selector = scope.processSync(node.selector);
      scopeRules(node, root, 'nested');
    } else if (node.type === 'atrule' && /^scope$/i.test(node.name)) {
      if (level === 'top') node.params = node.params.replace(/^\(\s*&/, `(${root}`);
      scopeRules(node, root, 'scope');
    } else if (node.type === 'atrule' && holdsRules(node)) scopeRules(node, root, level);
    else if (node.type === 'decl' && level === 'scope') {
      node.replaceWith(postcss.rule({ selector: `:where(:scope):where(${root},${root} *)` }).append(node.clone()));
    }
  });
}

function scopeSelector(selector: Selector, root: string, level: Level): void {
  if (level === 'top') spellRootAsNesting(selector);
  const { nodes } = selector;
  const subject = nodes.slice(nodes.findLastIndex(({ type }) => type === 'combinator') + 1);

  if (!subject.some(isGlobal) && (level === 'scope' || !staysInside(selector, level))) {
    // The rule around a nested one has already added the weight of a class.
    const limit = parseSelectors.string({ value: `:${level === 'nested' ? 'where' : 'is'}(${root},${root} *)` });
    const pseudoElement = subject.find(parseSelectors.isPseudoElement);
    if (pseudoElement) selector.insertBefore(pseudoElement, limit);
    else selector.append(limit);
  }
  selector.walk((node) => {
    if (isGlobal(node)) node.replaceWith(parseSelectors.pseudo({ value: ':is', nodes: node.nodes }));
  });
  if (level === 'top') selector.walkNesting((node) => void (node.value = root as '&'));
}

/** A lone `:root` counts too, so that a library's custom properties reach the brick that imports it. */
function spellRootAsNesting(selector: Selector): void {
  selector.walkPseudos((pseudo) => {
    const name = pseudo.value.toLowerCase();
    const isLoneRoot = name === ':root' && pseudo.parent === selector && selector.length === 1;
    if (name === ':scope' || isLoneRoot) pseudo.replaceWith(parseSelectors.nesting({ value: '&' }));
  });
}

/** Whether the selector can only match its `&`, or something inside that. */
function staysInside(selector: Selector, level: Level): boolean {
  const anchor = selector.nodes.findLastIndex(({ type }) => type === 'nesting');
  let step = selector.nodes.slice(anchor + 1).find(({ type }) => type === 'combinator');
  if (anchor === -1) {
    let mentionsParent = false;
    selector.walkNesting(() => void (mentionsParent = true));
    if (level === 'top' || mentionsParent) return false;
    // A nested selector with no `&` starts with one, unwritten.
    if (step !== selector.first) step = undefined;
  }
  return step?.value !== '+' && step?.value !== '~';
}

function isGlobal(node: Node): node is Pseudo {
  return node.type === 'pseudo' && node.value === ':global';
}

/** Keyframes have one namespace for the whole page. A name that the style doesn't define is left to mean the page's. */
function renameKeyframes(sheet: Root, className: string): void {
  const names = new Set<string>();
  const rename = (token: string): string =>
    names.has(unquote(token)) ? token.replace(/["']?$/, (quote) => `_${className}${quote}`) : token;
  sheet.walkAtRules((rule) => {
    if (!isKeyframes(rule)) return;
    names.add(unquote(rule.params));
    rule.params = rename(rule.params);
  });
  sheet.walkDecls(ANIMATION, (declaration) => {
    declaration.value = declaration.value.replace(TOKEN, rename);
  });
}

function unquote(token: string): string {
  return token.replace(/^(["'])(.*)\1$/s, '$2');
}
