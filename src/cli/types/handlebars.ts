import path from 'node:path';
import { loadDependency, readTextFile } from '../../util/files.js';
import { DEFAULT_HELPERS, Registered } from '../../engines/handlebars/helpers.js';
import { BUILT_IN, calleeOf, hasArguments, isScoped, isWord, PAGE_CALLS } from '../../engines/handlebars/syntax.js';
import type { Block, Call, Environment, Expression, PartialCall } from '../../engines/handlebars/syntax.js';
import type { Path, Program, Statement } from '../../engines/handlebars/syntax.js';
import { quote } from './declarations.js';
import type { Subject } from './report.js';

/** What is in reach at some point of a template, each as the code that gives it. */
interface Scope {
  file: string;
  /** `this`, `../` and so on, as far as they are known. */
  contexts: string[];
  params: Map<string, string>;
  /** The inline partials, and `@partial-block`. */
  inlines: Map<string, { program: Program; scope: Scope }>;
  within: string[];
}

const DATA: Record<string, string> = { root: '$', index: '0', first: 'true', last: 'true' };

const isOurs = (name: string): boolean => BUILT_IN.has(name) || PAGE_CALLS.has(name) || DEFAULT_HELPERS.has(name);

/** JavaScript that reads what a Handlebars view reads, and calls what it calls. A partial stands where it is called. */
export function fromHandlebars(source: string, subject: Subject): string {
  const { settings, view, marks } = subject;
  const handlebars = loadDependency<Environment>('handlebars');
  const registered = new Registered(settings);
  const parse = (text: string): Program => handlebars.parse(text) as unknown as Program;
  const at = ({ loc }: Expression | Call, { file }: Scope, role = ''): string =>
    marks.add(file, loc.start.line, loc.start.column + role);
  const isCalled = (file: string, name = ''): boolean =>
    ['', 'partials'].some((folder) => file.replace(/\.\w+$/, '') === path.join(settings.views, folder, name));
  const isUsers = (name: string): boolean =>
    Object.hasOwn(settings.helpers, name) ? !BUILT_IN.has(name) : registered.helper(name) !== undefined;
  let variables = 0;
  const top: Scope = { file: view.file!, contexts: ['$'], params: new Map(), inlines: new Map(), within: [] };
  return program(parse(source), top);

  function program(node: Program | undefined, scope: Scope): string {
    const inner = withInlines(node, scope);
    return node?.body.map((one) => statement(one, inner)).join('') ?? '';
  }

  function withInlines(node: Program | undefined, scope: Scope): Scope {
    const inner = { ...scope, inlines: new Map(scope.inlines) };
    for (const one of node?.body ?? []) {
      const name = one.type === 'DecoratorBlock' && one.params[0];
      if (name && 'value' in name) inner.inlines.set(String(name.value), { program: one.program!, scope: inner });
    }
    return inner;
  }

  function statement(node: Statement, scope: Scope): string {
    if (node.type === 'MustacheStatement') return `${call(node, scope)};\n`;
    if (node.type === 'BlockStatement') return block(node, scope) + program(node.inverse, scope);
    return 'name' in node ? partial(node, scope) : '';
  }

  /** Runs a program with a new context, if it gets one, and with these values for its block parameters. */
  function enter(node: Program | undefined, scope: Scope, context: string, outer: string[], second = '$any'): string {
    const name = `$${++variables}`;
    const params = new Map(scope.params);
    node?.blockParams?.forEach((param, index) => params.set(param, index === 0 ? name : second));
    return `const ${name} = ${context};\n${program(node, { ...scope, contexts: [name, ...outer], params })}`;
  }

  function block(node: Block, scope: Scope): string {
    const callee = calleeOf(node);
    const name = isWord(callee) && !isUsers(callee.original) ? callee.original : '';
    const [first] = node.params;
    if (first && (name === 'each' || name === 'with')) {
      const value = expression(first, scope);
      // `{{#with this}}` adds no step for `../`.
      const isSame = name === 'with' && first.type === 'PathExpression' && first.parts.length === 0;
      return enter(node.program, scope, name === 'each' ? `$item(${value})` : value, isSame ? [] : scope.contexts);
    }
    const code = call(node, scope);
    if (hasArguments(node) && isOurs(name)) return `${code};\n${program(node.program, scope)}`;
    // A helper may give its block any context.
    const isSection = !hasArguments(node) && (name !== '' || !isWord(callee));
    return enter(node.program, scope, `${isSection ? '$section' : '$loose'}(${code})`, []);
  }

  function partial(node: PartialCall, scope: Scope): string {
    const name = node.name.type === 'SubExpression' ? undefined : String(node.name.original);
    const given = node.params[0] ? expression(node.params[0], scope) : scope.contexts[0]!;
    const context = node.hash ? `$over(${given}, ${hashOf(node, scope)})` : given;
    const inline = scope.inlines.get(name!);
    const file = inline ? inline.scope.file : view.partials?.find((one) => isCalled(one, name));
    const key = `${name} ${file}`;
    if (!file || scope.within.includes(key) || !subject.mayExpand()) {
      const computed = node.name.type === 'SubExpression' ? expression(node.name, scope) : '';
      return enter(node.program, scope, `$loose(${context}, ${computed})`, []);
    }
    const inlines = new Map((name === '@partial-block' ? inline!.scope : withInlines(node.program, scope)).inlines);
    if (node.program) inlines.set('@partial-block', { program: node.program, scope });
    const params = inline?.scope.params ?? new Map();
    const inner = { ...scope, file, inlines, params, within: [...scope.within, key] };
    return enter(inline?.program ?? parse(readTextFile(file)), inner, context, []);
  }

  function expression(node: Expression, scope: Scope): string {
    if (node.type === 'SubExpression') return `${at(node, scope)}$value(${call(node, scope)})`;
    if (node.type === 'PathExpression') return `${at(node, scope)}$value(${read(node, scope)})`;
    return at(node, scope) + (node.value == null ? '$any' : JSON.stringify(node.value));
  }

  function hashOf({ hash }: Call | PartialCall, scope: Scope): string {
    const pairs = hash?.pairs ?? [];
    return `{ ${pairs.map(({ key, value }) => `${at(value, scope, 'key')}${quote(key)}: ${expression(value, scope)}`)} }`;
  }

  function call(node: Call, scope: Scope): string {
    const callee = calleeOf(node);
    const name = isWord(callee) && !callee.data && !scope.params.has(callee.original) ? callee.original : '';
    const isCall = hasArguments(node) || node.type === 'SubExpression';
    const isHelper = Object.hasOwn(settings.helpers, name) && !BUILT_IN.has(name);
    if (!isCall && !isHelper && name !== 'assets' && !isUsers(name))
      return node.type === 'MustacheStatement' ? at(callee, scope) + read(callee, scope) : expression(callee, scope);

    const args = node.params.map((one) => expression(one, scope));
    const [start, hash] = [at(node, scope, 'call'), hashOf(node, scope)];
    const withHash = (code: string): string => (node.hash ? `(${hash}, ${start}${code})` : start + code);
    const [first, second] = args;
    if (isHelper) return withHash(`$call($helper(${quote(name)}))(${args})`);
    // handlebars-helpers has an `extend` too.
    if (name === 'include' || (name === 'extend' && node.type !== 'SubExpression'))
      return `(${second ?? '$any'}, ${start}$page.${second ? 'brickWith' : 'brick'}(${first}, ${start}${hash}))`;
    if (name === 'url' && !second) return `${start}$page.url(${first}, ${start}${hash})`;
    if (name === 'action' || name === 'asset') return `${start}$page.${name}(${first})`;
    if (isOurs(name) || isUsers(name) || Object.hasOwn(settings.helpers, 'helperMissing'))
      return `$loose(${[hash, ...args]})`;
    // A function of the view's own context is in reach everywhere. One that is given named arguments may take them.
    const mark = marks.add(scope.file, node.loc.start.line, `${node.loc.start.column}callee`, name);
    const found = mark + read(callee, name ? { ...scope, contexts: [`$either(${scope.contexts[0]}, $)`] } : scope);
    return node.hash ? `$loose(${[found, hash, ...args]})` : `${start}$call(${found})(${args})`;
  }

  function read(node: Path, scope: Scope): string {
    const [head = '', ...rest] = node.parts;
    const param = node.depth === 0 && !isScoped(node) ? scope.params.get(head) : undefined;
    const named = node.data ? (Object.hasOwn(DATA, head) ? DATA[head] : '$any') : param;
    const isTop = named === undefined || named === '$';
    const step = (code: string, part: string, index: number): string =>
      /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(part) && !(isTop && index === 0 && subject.mayBeLocal(part))
        ? `${code === '$' ? code : `$read(${code})`}.${part}`
        : `$maybe(${code}, ${/^\d+$/.test(part) ? Number(part) : quote(part)})`;
    return (named ? rest : node.parts).reduce(step, named ?? scope.contexts[node.depth] ?? '$any');
  }
}
