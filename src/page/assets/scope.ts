import type { Root, Rule } from 'postcss';
import parseSelectors, { type Node, type Selector } from 'postcss-selector-parser';
import { isInScope, isNested, isPseudo, isScope, mentions, rewriteScopeStart } from './css-tree.js';
import { atRulesOf, endsGlobal, selectorsOf, styleRules, subjectOf, unnest } from './css-tree.js';
import { type Readers, renameKeyframes } from './keyframes.js';

/** Less writes `:scope` for an `&` outside any rule. */
const isOwnRoot = (node: Node): boolean => node.type === 'nesting' || isPseudo(node, ':scope');
const isDocumentTag = (node: Node): boolean => node.type === 'tag' && /^(html|body)$/i.test(node.value);

/** A lone `:root` is the brick's root. To the rules nested in it, it is the document's too. */
const EITHER_ROOT = ':is(:root,&)';

export function scopeStyle(sheet: Root, className: string, readers: Readers): void {
  const root = `.${className}`;
  for (const rule of styleRules(sheet).filter((one) => !isNested(one)))
    rule.selectors = rule.selectors.map((selector) => selector.replace(/^:root$/i, () => EITHER_ROOT));
  // Only a selector that is written out in full tells which element it styles: `.dark { p {} }` styles no `.dark`.
  unnest(sheet);
  renameKeyframes(sheet, `_${className}`, readers);
  for (const rule of styleRules(sheet)) scopeRule(rule, root);
  for (const rule of atRulesOf(sheet).filter((one) => isScope(one) && !isInScope(one))) {
    // With no start of its own, it would start at the parent of the <link>.
    if (!rule.params.startsWith('(')) rule.params = `(&) ${rule.params}`;
    rule.raws.afterName = ' ';
    rewriteScopeStart(rule, (selector) => String(spellOut(selector, root)));
  }
}

function scopeRule(rule: Rule, root: string): void {
  const inScope = isInScope(rule);
  const selectors = selectorsOf(rule.selectors.map((one) => (one === EITHER_ROOT ? ':root' : one)).join());
  const limits = selectors.map((selector) => limitOf(selector, `${root},${root} *`, inScope));
  const limited = selectors.filter((_, index) => limits[index]);
  for (const selector of selectors) spellOut(selector, inScope ? undefined : root);
  if (!inScope) rule.before(documentRules(rule, limited, root));
  rule.selectors = selectors.map((selector, index) => narrow(selector, limits[index]!));
}

/** The condition that keeps a selector inside the brick, and gives it the weight of one class. */
function limitOf(selector: Selector, inside: string, inScope: boolean): string {
  if (endsGlobal(selector)) return '';
  const anchor = inScope ? -1 : selector.nodes.findLastIndex(isOwnRoot);
  const step = selector.nodes.slice(anchor + 1).find(parseSelectors.isCombinator)?.value;
  // From the root, only a step to a sibling leads outside.
  if (anchor !== -1) return step === '+' || step === '~' ? `:where(${inside})` : '';
  // The pseudo-elements of a view transition hang on the document, wherever the element that they picture is.
  const isTransition = subjectOf(selector).some(({ value }) => /^::view-transition/i.test(value ?? ''));
  return isTransition ? `:is(:root,${inside})` : `:is(${inside})`;
}

function narrow(selector: Selector, condition: string): string {
  const pseudoElement = subjectOf(selector).find(parseSelectors.isPseudoElement);
  const text = selector.nodes.map((node) => (node === pseudoElement ? condition : '') + node).join('');
  return pseudoElement ? text : text + condition;
}

/** Puts plain CSS in the place of `:global()` and, given the root's selector, of `&`. */
function spellOut(selector: Selector, root: string | undefined): Selector {
  selector.walk((node) => {
    if (isPseudo(node, ':global')) node.value = ':is';
    // In brackets it adds no weight, since the selector gets a limit that does.
    else if (root && isOwnRoot(node)) node.value = node.parent === selector ? root : `:where(${root})`;
  });
  return selector;
}

const INHERITED = new RegExp(
  '^(-\\w+-)?(--.*|color|color-scheme|(accent|caret|scrollbar|tap-highlight)-color|(forced|print)-color-adjust|' +
    'font(-.*)?|line-(height|break)|(letter|word|border)-spacing|word-(break|wrap)|overflow-wrap|white-space(-.*)?|' +
    'text-(align|emphasis|fill|indent|justify|orientation|rendering|shadow|size|stroke|transform|underline|wrap)(-.*)?|' +
    'hyphens|tab-size|quotes|direction|writing-mode|list-style(-.*)?|border-collapse|caption-side|empty-cells|' +
    'cursor|visibility|pointer-events|image-rendering|interpolate-size|orphans|widows|(fill|stroke)(-.*)?)$',
  'i',
);
const EVERY = /^/;
const CUSTOM = /^--/;

/** Hands the root what it would inherit from a rule for the document, such as a theme. It gains no specificity. */
function documentRules(rule: Rule, selectors: Selector[], root: string): Rule[] {
  return [CUSTOM, INHERITED, EVERY].flatMap((properties) => {
    const own = selectors.filter((selector) => handedDownBy(selector) === properties);
    if (own.length === 0) return [];
    const copy = rule.clone({ selectors: own.map((selector) => `${selector}:where(:root,body) :where(${root})`) });
    copy.nodes = copy.nodes.filter((node) => node.type === 'decl' && properties.test(node.prop));
    return copy.nodes.length > 0 ? copy : [];
  });
}

function handedDownBy(selector: Selector): RegExp | undefined {
  const subject = subjectOf(selector);
  if (subject.some((node) => parseSelectors.isPseudoElement(node) || node.type === 'nesting')) return undefined;
  if (names(subject, (node) => isPseudo(node, ':root'))) return EVERY;
  // A plain `html` or `body` is for a layout: in a library it is a reset, which other bricks are better without.
  if (names(subject, isDocumentTag))
    return selector.length === 1 && isDocumentTag(selector.first) ? undefined : INHERITED;
  // `.dark` or `[data-theme=dark]` may be meant for the document too.
  const couldMatch = subject.length === selector.length && !subject.some(parseSelectors.isTag);
  const mayBeTheme = couldMatch && mentions(selector, ({ type }) => type === 'class' || type === 'attribute');
  return mayBeTheme ? CUSTOM : undefined;
}

function names(compound: Node[], test: (node: Node) => boolean): boolean {
  const choices = compound.flatMap((node) => (isPseudo(node, ':is') || isPseudo(node, ':where') ? node.nodes : []));
  return compound.some(test) || choices.some((choice) => names(subjectOf(choice), test));
}
