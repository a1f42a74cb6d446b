import { Fixed } from '../../util/tape.js';
import { mistake } from '../engine.js';
import { Expressions, quote, type Scope, SELF } from './expressions.js';
import type { PageHelper } from './page-helpers.js';
import type { Template } from './read.js';
import type { Render, Runtime } from './runtime.js';
import { type Block, calleeOf, CONTROL, type Environment, reserved } from './syntax.js';
import type { Literal, Mustache, Program, Statement } from './syntax.js';

/** With fewer of these than the limit, a template can't be nested too deeply for V8. */
const OPENING = /\{\{~?[#^]|\belse\b|\(/;
const MOST_OPENINGS = 100;

/** A view and a partial give their HTML. For `bytes`, a view prints it on the tape. */
type Form = 'view' | 'partial' | 'bytes';

/** The built-in blocks become conditions and loops, which spares the closures and lookups of Handlebars' own code. */
export function createCompiler(
  handlebars: Environment,
  pageHelpers: Map<string, PageHelper>,
  runtime: Runtime,
): (template: Template, form: Form) => Render {
  function compile(template: Template, form: Form): Render {
    try {
      const expressions = new Expressions(handlebars.helpers, pageHelpers);
      const code = new Programs(expressions, form).module(template.program);
      const build = new Function('file', 'constants', ...Object.keys(runtime), code);
      return build(template.file, [...expressions.constants.keys()], ...Object.values(runtime)) as Render;
    } catch (error) {
      throw error instanceof RangeError ? mistake('The template is nested too deeply to compile.', template) : error;
    }
  }

  return (template, form) => {
    // Most of a large site's views aren't needed for its first page, so only what may fail is compiled now.
    const mayFail = template.source.split(OPENING, MOST_OPENINGS).length === MOST_OPENINGS;
    let render = form === 'bytes' || mayFail ? compile(template, form) : undefined;
    return render ?? ((context, host, root, data) => (render ??= compile(template, form))(context, host, root, data));
  };
}

/** What each generated function passes on to those of its blocks. */
const passed = (scope: Scope): string => ['host, root, data, up', ...scope.map((_, i) => `params${i}`)].join(', ');

interface Branch {
  run(context: string, params?: string): string;
  bound: string;
}

class Programs {
  readonly #functions: string[] = [];
  readonly #expressions: Expressions;
  readonly #isPartial: boolean;
  /** What is being compiled goes straight to the tape, and not to a helper. */
  #prints: boolean;

  constructor(expressions: Expressions, form: Form) {
    this.#isPartial = form === 'partial';
    this.#prints = form === 'bytes';
    this.#expressions = expressions;
  }

  module(program: Program): string {
    const main = this.#program(program, []);
    const { constants, fields, hasCustomData, handsOnContext } = this.#expressions;
    const start = `context = root = ${handsOnContext ? 'host.context' : 'host'}; data = { root };`;
    return `'use strict';
      const [${[...constants.values()].join(', ')}] = constants;
      ${fields.map((name, index) => `const reader${index} = readerOf(${quote(name)});`).join('\n')}
      const newFrame = ${hasCustomData ? 'copyFrame' : 'loopFrame'};
      ${this.#functions.join('\n')}
      return (context, host, root, data) => { ${this.#prints ? start : ''} return '' + ${main}(context, host, root, data, undefined); };`;
  }

  #declare(parameters: string, body: string): string {
    const name = `program${this.#functions.length}`;
    this.#functions.push(`function ${name}(${parameters}) { ${body} }`);
    return name;
  }

  #program({ body, inlines }: Program, scope: Scope): string {
    const { climbs } = this.#expressions;
    const steps = this.#prints && body.filter(isPrinted).map((statement) => this.#printStep(statement, scope));
    const code = steps ? `${steps.join(';\n')}; return '';` : this.#concatenate(body, scope);
    let enter = this.#expressions.climbs > climbs && !inlines ? 'up = descend(up, context);' : '';
    if (inlines === 'defines') {
      this.#expressions.climbs++;
      enter = 'context = (up ??= { context: undefined }).context;';
    }
    // Keeping `line` costs nothing until something throws: V8 holds it as a constant for each place that can.
    return this.#declare(
      `context, ${passed(scope)}`,
      `let line, owner, value, html;
      try { ${enter} ${code} }
      catch (error) { throw locate(error, file, line); }`,
    );
  }

  #printStep(statement: Statement, scope: Scope): string {
    if (statement.type === 'ContentStatement') return this.#printText(statement.value);
    const expressions = this.#expressions;
    const line = `line = ${statement.loc.start.line}`;
    if (statement.type === 'MustacheStatement') {
      const { original: name } = calleeOf(statement);
      if (statement.escaped && name === reserved('action'))
        return `${line}, host.print(host.action(${expressions.expression(statement.params[0]!, scope)}, true))`;
      if (statement.escaped) return `${line}, printEscaped(${expressions.call(statement, scope)}, host)`;
      if (name === reserved('assets') && (statement.hash!.pairs[0]!.value as Literal).value === 'head')
        return 'host.printAssets()';
      if (name === 'block' && expressions.kindOf(statement, scope) === 'word')
        return `${line}, ${expressions.printBlock(statement, scope)}`;
    }
    if (isControl(statement) && expressions.kindOf(statement, scope) === 'helper')
      return `${line}, ${this.#block(statement, scope)}`;
    this.#prints = false;
    const html = this.#statement(statement, scope);
    this.#prints = true;
    return `host.print('' + (${html} ?? ''))`;
  }

  #printText(text: string): string {
    return `tape.fixed(${this.#expressions.constant(new Fixed(text))})`;
  }

  /** Groups as Handlebars does, which shows when values aren't strings: one sum, broken only at a word's block. */
  #concatenate(body: Statement[], scope: Scope): string {
    const steps: string[] = [];
    let terms: string[] = [];
    for (const statement of body.filter(isPrinted)) {
      const code = this.#statement(statement, scope);
      const isWord = statement.type === 'BlockStatement' && this.#expressions.kindOf(statement, scope) === 'word';
      if (isWord && body.length > 1) {
        if (steps.length === 0) steps.push(`html = ${terms.join(' + ') || "''"};`);
        else if (terms.length > 0) steps.push(`html += ${terms.join(' + ')};`);
        steps.push(`if ((value = ${code}) != null) html += value;`);
        terms = [];
      } else {
        terms.push(isRaw(statement) ? `(${code} ?? '')` : code);
      }
    }
    if (steps.length > 0) terms.unshift('html');
    return `${steps.join('\n')} return ${terms.join(' + ') || "''"};`;
  }

  #statement(statement: Statement, scope: Scope): string {
    const at = (code: string): string => `(line = ${statement.loc.start.line}, ${code})`;
    if (statement.type === 'ContentStatement') return quote(statement.value);
    if (statement.type === 'BlockStatement') return at(this.#block(statement, scope));
    if (statement.type === 'PartialStatement') return at(this.#expressions.partial(statement, scope));
    const value = this.#expressions.call(statement as Mustache, scope);
    const text = isRaw(statement) ? value : `escape(${value})`;
    return at(this.#isPartial ? `printed(${text}, root)` : text);
  }

  #block(block: Block, scope: Scope): string {
    const expressions = this.#expressions;
    const main = this.#branch(block.program, scope);
    const inverse = this.#branch(block.inverse, scope);
    const pageCall = expressions.pageCall(block, scope, main.run(SELF));
    if (pageCall) return pageCall;

    const blocks = `fn: ${main.bound}, inverse: ${inverse.bound}, `;
    const [param, surplus] = block.params;
    const isPlain = expressions.kindOf(block, scope) === 'helper' && param && !surplus && !block.hash;
    const name = calleeOf(block).original;
    if (!isPlain || !CONTROL.has(name)) return expressions.call(block, scope, blocks);

    const argument = expressions.expression(param, scope);
    const subject = `lambda(${argument}, ${SELF}, host)`;
    if (name === 'if') return `isTruthy(${subject}) ? ${main.run(SELF)} : ${inverse.run(SELF)}`;
    if (name === 'unless') return `isTruthy(${subject}) ? ${inverse.run(SELF)} : ${main.run(SELF)}`;
    if (name === 'with') return `isEmpty(value = ${subject}) ? ${inverse.run(SELF)} : ${main.run('value', '[value]')}`;
    return `${this.#loop(main, inverse, blocks, scope)}(${argument}, context, ${passed(scope)})`;
  }

  /** Arrays are walked here. Objects, Maps and other iterables go to Handlebars' `each`, with the compiled block. */
  #loop(main: Branch, inverse: Branch, blocks: string, scope: Scope): string {
    return this.#declare(
      `list, context, ${passed(scope)}`,
      `if (!isArray(list)) return each.call(real(${SELF}, host), list, { ${blocks}data: realFrame(data, host) });
      const count = list.length;
      if (count === 0) return ${inverse.run(SELF)};
      data = newFrame(data);
      let html = '';
      for (let index = 0; index < count; index++) {
        const item = list[index];
        if (item === undefined && !(index in list)) continue;
        data.key = index;
        data.index = index;
        data.first = index === 0;
        data.last = index === list.length - 1;
        ${this.#prints ? '' : 'html += '}${main.run('item', '[item, index]')};
      }
      return html;`,
    );
  }

  #branch(program: Program | undefined, scope: Scope): Branch {
    if (!program) return { run: () => "''", bound: 'noop' };
    const { blockParams, body } = program;
    const name = this.#program(program, blockParams ? [...scope, blockParams] : scope);
    const only = body.length === 1 && body[0]?.type === 'ContentStatement' ? body[0].value : undefined;
    const text = only === undefined ? only : this.#prints ? this.#printText(only) : quote(only);
    return {
      run: (context, params) =>
        text ?? `${name}(${context}, ${passed(scope)}${blockParams && params ? `, ${params}` : ''})`,
      bound: `bind(${name}, ${blockParams?.length ?? 0}, ${passed(scope)})`,
    };
  }
}

/** Whether a statement's result is printed as it is, and may therefore be null or undefined. */
function isRaw(statement: Statement): boolean {
  return statement.type === 'BlockStatement' || (statement.type === 'MustacheStatement' && !statement.escaped);
}

const isControl = (statement: Statement): statement is Block =>
  statement.type === 'BlockStatement' && CONTROL.has(calleeOf(statement).original);

const isPrinted = (statement: Statement): boolean =>
  statement.type !== 'CommentStatement' && !(statement.type === 'ContentStatement' && statement.value === '');

/** Whether no two values of a template may be added up, as Handlebars does with numbers that begin a sum. */
export function canPrint(program: Program | undefined): boolean {
  const body = program?.body.filter(isPrinted) ?? [];
  return body.every((statement, index) => {
    const beginsSum = index === 0 || body[index - 1]!.type === 'BlockStatement';
    if (beginsSum && mayBeNumber(statement) && mayBeNumber(body[index + 1])) return false;
    if (!isControl(statement)) return true;
    return canPrint(statement.program) && canPrint(statement.inverse);
  });
}

function mayBeNumber(statement: Statement | undefined): boolean {
  if (statement?.type !== 'BlockStatement' && statement?.type !== 'MustacheStatement') return false;
  if (!isControl(statement)) return isRaw(statement) && !calleeOf(statement).original.startsWith(reserved(''));
  const branches = [statement.program, statement.inverse].map((branch) => branch?.body.filter(isPrinted) ?? []);
  return branches.some((body) => body.length > 0 && body.every(mayBeNumber));
}
