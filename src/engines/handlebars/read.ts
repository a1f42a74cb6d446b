import { BrickpipeError } from '../../base/errors.js';
import type { Reference } from '../../brick/view.js';
import { reserved } from './page-helpers.js';
import { calleeOf, hasArguments, isWord, pathTo } from './syntax.js';
import type { Call, Decorator, Environment, Expression, Literal, PartialCall, Program } from './syntax.js';

/** A parsed template, and what can be told of it without rendering it. */
export interface Template {
  file: string;
  /** Its syntax tree, in which calls of page helpers have their reserved names and a fixed list of arguments. */
  program: Program;
  references: Reference[];
  mayFillSlots: boolean;
  /** The partials that it calls by a literal name. A partial block is optional: its content stands in. */
  partials: { name: string; line: number; optional: boolean }[];
  /** The names of the partials that it defines inline; undefined stands for a computed name. */
  inlines: (string | undefined)[];
}

const PAGE_HELPERS = new Map<string, { least: number; most: number; usage: string; names?: Reference['kind'] }>([
  ['include', { least: 1, most: 2, usage: "{{include 'card' product=this}}", names: 'brick' }],
  ['extend', { least: 1, most: 2, usage: "{{extend 'shell' title='Shop'}}", names: 'brick' }],
  ['url', { least: 1, most: 2, usage: "{{url 'post' id=7}}", names: 'route' }],
  [
    'contentFor',
    { least: 2, most: 2, usage: "{{contentFor 'title' value}} or {{#contentFor 'head'}}…{{/contentFor}}" },
  ],
  ['contentOf', { least: 1, most: 1, usage: "{{contentOf 'head'}}" }],
  ['assets', { least: 0, most: 0, usage: '{{assets}}' }],
]);

export function readTemplate(handlebars: Environment, source: string, file: string): Template {
  const program = handlebars.parse(source) as unknown as Program;
  const template: Template = { file, program, references: [], mayFillSlots: false, partials: [], inlines: [] };
  visitProgram(program, false);
  return template;

  function visitProgram(node: Program | undefined, assetsIsParam: boolean): void {
    if (!node) return;
    const shadowed = assetsIsParam || node.blockParams?.includes('assets') === true;
    for (const statement of node.body) {
      if (!('params' in statement)) continue;
      visitArguments(statement);
      if (statement.type === 'MustacheStatement' || statement.type === 'BlockStatement') visitCall(statement, shadowed);
      else if ('name' in statement) visitPartial(statement);
      else visitDecorator(statement);
      if ('program' in statement) visitProgram(statement.program, shadowed);
      if ('inverse' in statement) visitProgram(statement.inverse, shadowed);
    }
  }

  function visitArguments({ params, hash }: Call | PartialCall | Decorator): void {
    params.forEach(visitExpression);
    hash?.pairs.forEach(({ value }) => visitExpression(value));
  }

  function visitExpression(node: Expression): void {
    if (node.type !== 'SubExpression') return;
    visitArguments(node);
    visitCall(node, false);
  }

  function visitPartial({ name, type, loc }: PartialCall): void {
    if (name.type === 'SubExpression') {
      visitExpression(name);
      template.mayFillSlots = true;
    } else if (name.original !== '@partial-block') {
      const optional = type === 'PartialBlockStatement';
      template.partials.push({ name: String(name.original), line: loc.start.line, optional });
    }
  }

  function visitDecorator({ path, params: [name] }: Decorator): void {
    if (path.original === 'inline') template.inlines.push(name && 'value' in name ? String(name.value) : undefined);
  }

  function visitCall(call: Call, assetsIsParam: boolean): void {
    const callee = calleeOf(call);
    const name = callee.original;
    const helper = PAGE_HELPERS.get(name);
    if (!helper || !isWord(callee) || Object.hasOwn(handlebars.helpers, name)) return;
    const isBlock = call.type === 'BlockStatement';
    if (!hasArguments(call) && (name !== 'assets' || isBlock || assetsIsParam)) return;

    const { line } = call.loc.start;
    const count = call.params.length;
    const fits = isBlock
      ? name === 'contentFor' && count === 1 && !call.inverse
      : count >= helper.least && count <= helper.most;
    if (!fits) throw new BrickpipeError('BAD_TEMPLATE', `"${name}" is used like this: ${helper.usage}`, { file, line });

    const [first] = call.params;
    const spelled = first?.type === 'StringLiteral' ? String(first.value) : undefined;
    if (helper.names && spelled !== undefined) {
      template.references.push({ kind: helper.names, name: spelled, line, ...(name === 'extend' && { layout: true }) });
    }
    if (name === 'contentFor' || (helper.names === 'brick' && spelled === undefined)) template.mayFillSlots = true;
    rewrite(call, name);
  }
}

function rewrite(call: Call, name: string): void {
  const { loc } = call;
  const isBlock = call.type === 'BlockStatement';
  const nothing: Literal = { type: 'UndefinedLiteral', value: undefined, original: undefined, loc };
  const escaped = call.type !== 'MustacheStatement' || call.escaped;
  const takesContext = isBlock || name === 'include' || name === 'assets';

  call.path = pathTo([reserved(isBlock ? 'contentForBlock' : name)], call);
  call.params[0] ??= { type: 'BooleanLiteral', value: escaped, original: escaped, loc };
  call.params[1] ??= takesContext ? pathTo([], call) : nothing;
  // Handlebars fills a hash from its last pair to its first, which would turn a URL's query around.
  call.hash?.pairs.reverse();

  if (name === 'url') return;
  if (call.type === 'MustacheStatement') call.escaped = false;
  if (call.type === 'SubExpression') {
    Object.assign(call, { path: pathTo([reserved('safe')], call), params: [{ ...call }, nothing], hash: undefined });
  }
}
