import type { BrickpipeError } from '../../util/errors.js';
import { endsBetweenTags, endsInScript, Trail } from '../html/markup.js';
import { type Call as PageUse, clash, type EngineSetup, type Kind, mistake, throwAll } from '../engine.js';
import { DEFAULT_HELPERS, type Registered } from './helpers.js';
import { withHelpers } from './inline.js';
import { type AssetsPlace, includeName } from './page-helpers.js';
import {
  BUILT_IN,
  calleeOf,
  COMPILED_IN,
  CONTROL,
  hasArguments,
  HOOKS,
  isScoped,
  isWord,
  PAGE_CALLS,
} from './syntax.js';
import { literal, pathTo, reserved, subExpression } from './syntax.js';
import type { Call, Decorator, Environment, Expression, Literal, PageCall, PartialCall } from './syntax.js';
import type { Path, Program, Statement } from './syntax.js';

export interface Template {
  file: string;
  source: string;
  /** Its syntax tree, in which calls of page helpers have their reserved names. */
  program: Program;
  calls: [Kind, PageUse][];
  /** False if it neither names `block` nor hands its context to anything that could. */
  printsBlock: boolean;
  /** The partials that it calls. A computed name is undefined. A partial block is optional: its content stands in. */
  partials: { name: string | undefined; line: number; optional: boolean }[];
  /** The same for those that it defines inline. */
  inlines: (string | undefined)[];
}

type Reader = { handlebars: Environment; setup: EngineSetup; registered: Registered };

export function readTemplate(source: string, file: string, isPartial: boolean, reader: Reader): Template {
  const { handlebars, setup, registered } = reader;
  const program = handlebars.parse(source) as unknown as Program;
  const template: Template = { file, source, program, calls: [], printsBlock: false, partials: [], inlines: [] };
  let text = '';
  const trail = new Trail();
  const addText = (more: string): void => ((text += more), trail.add(more));
  const mistakes: BrickpipeError[] = [];
  const refuse = (message: string, { loc }: Expression | Statement): void =>
    void mistakes.push(mistake(message, { file, line: loc.start.line }));
  /** How many of the block parameters are from outside the inline partial that is being read. */
  let outside = 0;
  visitProgram(program, [], !isPartial && !setup.text);
  throwAll(mistakes);
  return template;

  /** `outer` are the block parameters in reach. What `isDirect` reaches the view's result past no helper or caller. */
  function visitProgram(node: Program | undefined, outer: string[], isDirect: boolean): void {
    if (!node) return;
    if (setup.handlebars?.preventIndent) node.body = node.body.flatMap(withIndentAsText);
    const params = [...outer, ...(node.blockParams ?? [])];
    isDirect &&= node.body.every(({ type }) => type !== 'DecoratorBlock');
    for (const statement of node.body) {
      if (statement.type === 'ContentStatement') addText(statement.value);
      if (!('params' in statement)) continue;
      const before = outside;
      if (statement.type === 'DecoratorBlock') outside = params.length;
      visitArguments(statement, params);
      if (statement.type === 'MustacheStatement' || statement.type === 'BlockStatement')
        visitCall(statement, params, isDirect);
      else if ('name' in statement) visitPartial(statement, params);
      else if (statement.program && statement.path.original === 'inline') template.inlines.push(spelledBy(statement));
      else refuse('The only decorator is {{#*inline "name"}}. Use a helper in its place.', statement);
      if (statement.type === 'MustacheStatement') addText('x');
      const control = statement.type === 'BlockStatement' ? calleeOf(statement).original : '';
      const staysDirect = isDirect && CONTROL.has(control) && !params.includes(control);
      if ('program' in statement) visitProgram(statement.program, params, staysDirect);
      if ('inverse' in statement) visitProgram(statement.inverse, params, staysDirect);
      outside = before;
    }
    Object.assign(node, withHelpers(node));
  }

  function visitArguments({ params: positional, hash }: Call | PartialCall | Decorator, params: string[]): void {
    if (hash) hash.pairs = hash.pairs.filter(({ key }) => key !== '__proto__');
    for (const node of [...positional, ...(hash?.pairs.map(({ value }) => value) ?? [])]) visitExpression(node, params);
  }

  function visitExpression(node: Expression, params: string[]): void {
    if (node.type === 'PathExpression') checkReach(node, params);
    if (node.type !== 'SubExpression') return void (template.printsBlock ||= mayHoldBlock(node));
    visitArguments(node, params);
    visitCall(node, params, false);
  }

  /** There Handlebars throws, or takes the parameter of another block. */
  function checkReach(path: Path, params: string[]): void {
    const [name] = path.parts;
    const index = path.depth === 0 && !isScoped(path) ? params.lastIndexOf(name!) : -1;
    if (index === -1 || index >= outside) return;
    const advice = `Pass it, as in {{> row ${name}=${name}}}, and read it as this.${name}.`;
    refuse(`An inline partial can't read the block parameter "${name}" from outside it. ${advice}`, path);
  }

  function visitPartial(call: PartialCall, params: string[]): void {
    const { name, type, loc } = call;
    if (call.params.length > 1) refuse('The number of partial arguments must be 0 or 1. Name the others: a=b.', call);
    if (call.hash) {
      // Handlebars would put these on a copy of the context that lacks a model's getters.
      const given = subExpression(reserved('withArguments'), [call.params[0] ?? pathTo([], call)], call);
      Object.assign(call, { params: [{ ...given, hash: call.hash }], hash: undefined });
    }
    if (name.type === 'SubExpression') visitExpression(name, params);
    const spelled = name.type === 'SubExpression' ? undefined : String(name.original);
    if (spelled === '@partial-block') return;
    template.partials.push({ name: spelled, line: loc.start.line, optional: type === 'PartialBlockStatement' });
  }

  function visitCall(call: Call, params: string[], isDirect: boolean): void {
    const callee = calleeOf(call);
    const name = callee.original;
    const isCall = hasArguments(call) || call.type === 'SubExpression';
    const isHelper = isWord(callee) && Object.hasOwn(handlebars.helpers, name);
    const isOwnAsset = name === 'asset' && (isHelper || registered.helper(name) !== undefined);
    const page = isWord(callee) && !isOwnAsset ? PAGE_CALLS.get(name) : undefined;
    const fits = page !== undefined && fitsUsage(call, page);
    checkReach(callee, params);
    if (HOOKS.includes(callee.parts[0]!) && (isCall || isWord(callee)) && !params.includes(name))
      refuse(`Only Handlebars itself can call "${name}". Register the function under another name.`, call);

    if (page && (hasArguments(call) || (fits && !params.includes(name)))) {
      // handlebars-helpers' `(extend a b)` is an expression, and the page's is not.
      const isOthers = !fits || (name === 'extend' && call.type === 'SubExpression' && isHelper);
      if (!isOthers && !isHelper) return visitPageCall(call, name, page, isDirect);
      if (!isOthers) mistakes.push(clash(name, { file, line: call.loc.start.line }));
      else if (!isHelper && !registered.helper(name)) refuse(`"${name}" is used like this: ${page.usage}`, call);
    }
    if (COMPILED_IN.has(name) && reserved(name) in handlebars.helpers && !params.includes(name))
      call.path = pathTo([reserved(name)], call);

    const isOpen = isCall && isWord(callee) && !callee.data && !isHelper && !params.includes(name);
    if (isOpen && DEFAULT_HELPERS.has(name) && !registered.helper(name)) return visitDefaultCall(call, name);
    // A helper can read its whole context.
    const runsUsersCode = (isCall || isHelper || registered.helper(name) !== undefined) && !BUILT_IN.has(name);
    template.printsBlock ||= runsUsersCode || callee.parts.includes('block');
  }

  function visitDefaultCall(call: Call, name: string): void {
    if (name !== 'json' || call.type !== 'MustacheStatement' || !call.escaped) return;
    // In a string of the script's, JSON's own quotes would end that string.
    if ((setup.text?.isCode || endsInScript(text)) && !/["'`]$/.test(text))
      // A script doesn't decode entities, so there it is printed as it is, if that `json` turns out to be ours.
      passThrough(call, 'jsonInScript', pathTo([], call));
  }

  function visitPageCall(call: Call, name: string, { names: kind }: PageCall, isDirect: boolean): void {
    const spelled = call.params[0]?.type === 'StringLiteral' ? spelledBy(call) : undefined;
    const args = call.hash?.pairs.map(({ key }) => key) ?? [];
    const role = { moreArgs: call.params.length > 1, wraps: call.type === 'BlockStatement' };
    if (kind) template.calls.push([kind, { spelled, file, line: call.loc.start.line, args, ...role }]);
    const isEscaped = name === 'include' && call.type === 'MustacheStatement' && call.escaped && !setup.text;
    const attribute = isEscaped ? trail.openAttribute() : undefined;
    rewritePageCall(call, name, isDirect && !attribute);
    if (attribute) passThrough(call, 'inAttribute', literal(attribute, call));
    if (name === 'assets') call.hash = { pairs: [{ key: 'place', value: literal(placeOfAssets(), call) }] };
  }

  function placeOfAssets(): AssetsPlace {
    if (!endsBetweenTags(text)) return 'tag';
    const last = text.match(/<\/?(?:html|head|body)(?=[\s>])/gi)?.at(-1);
    return last === undefined ? 'fragment' : last.toLowerCase() === '<head' ? 'head' : 'document';
  }
}

const spelledBy = ({ params: [first] }: Call | Decorator): string | undefined =>
  first && 'value' in first ? String(first.value) : undefined;

function fitsUsage(call: Call, { inline = [], block = [] }: PageCall): boolean {
  if (call.type !== 'BlockStatement') return inline.includes(call.params.length);
  return block.includes(call.params.length) && !call.inverse && !call.program?.blockParams;
}

function mayHoldBlock(node: Path | Literal): boolean {
  if (node.type !== 'PathExpression') return node.value === 'block';
  return node.parts.includes('block') || node.parts.length === 0 || (node.data && node.parts.at(-1) === 'root');
}

/** Gives a call of a page helper its reserved name, and the arguments that it leaves out. */
function rewritePageCall(call: Call, name: string, isDirect: boolean): void {
  const escaped = call.type !== 'MustacheStatement' || call.escaped;
  call.path = pathTo([reserved(name === 'include' ? includeName(call.params.length > 1, isDirect) : name)], call);
  call.params[0] ??= literal(escaped, call);
  if (name === 'include' || name === 'assets') call.params[1] ??= pathTo([], call);
  // Handlebars fills a hash from its last pair to its first, which would turn a URL's query around.
  call.hash?.pairs.reverse();

  if (name === 'url' || name === 'action' || name === 'asset') return;
  if (call.type === 'MustacheStatement') call.escaped = false;
  if (call.type === 'SubExpression') passThrough(call, 'safe');
}

/** Gives a call's result to a page helper, whose own result is not escaped. */
function passThrough(call: Call, helper: string, ...more: Expression[]): void {
  const params = [{ ...call, type: 'SubExpression' }, ...more];
  Object.assign(call, { path: pathTo([reserved(helper)], call), params, hash: undefined, escaped: false });
}

/** Prints the indent before a partial once, as Handlebars' `preventIndent` does. */
function withIndentAsText(statement: Statement): Statement[] {
  if (statement.type !== 'PartialStatement' || !statement.indent) return [statement];
  const text: Statement = { type: 'ContentStatement', value: statement.indent, loc: statement.loc };
  return [text, { ...statement, indent: '' }];
}
