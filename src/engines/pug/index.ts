import path from 'node:path';
import type * as Oxc from 'oxc-parser';
import type * as Pug from 'pug';
import type { Context } from '../../util/context.js';
import { loadDependency, readTextFile } from '../../util/files.js';
import { attempt, BrickpipeError, toError } from '../../util/errors.js';
import type { View } from '../html/view.js';
import { functionsOf, type Maker, MIXIN, type NamedCall, PAGE_FUNCTIONS } from '../code/page-functions.js';
import { callName, templateOf } from '../code/run.js';
import { addScript, readScript, type Script } from '../code/script.js';
import { type Compiler, type EngineSetup, mistake, Outline } from '../engine.js';
import { fill, wrapped } from '../rendering.js';
import { generateBody, type Node, outputsOf, type PugRuntime } from './generate.js';
import { fromJade, legacyEach, resolveJade, type Token } from './jade.js';
import { withRootClass } from './root-class.js';

type Block = () => string;

const LINE_MARK = /^;pug_debug_line = (\d+);pug_debug_filename = (".*");$/gm;

/** What `!= brick(…)` calls, which needs no marker for HTML that is known. */
const DIRECT = `${MIXIN}direct`;
const PRINTED = { isDirect: true };

/** The mixins that a template has unless it defines its own. Each takes its arguments, and then its block. */
const MIXINS: Record<string, Maker> = {
  [DIRECT]: (host) => (name: unknown, args?: Context) => host.include(name, args, undefined, PRINTED),
  [`${MIXIN}brick`]: (host) => (name: unknown, args?: Context) => (block?: Block) =>
    host.include(name, args, undefined, block && wrapped(host, block)),
  [`${MIXIN}fill`]: (host) => (name: unknown) => (block?: Block) =>
    fill(host, name, block ?? (() => ''), "+fill('footer') goes under +brick('card')."),
  [`${MIXIN}contentFor`]: (host) => (slot: unknown, options?: unknown) => (block?: Block) =>
    PAGE_FUNCTIONS.contentFor(host)(slot, block?.(), options),
};

export function pugEngine(setup: EngineSetup, dialect: unknown): Compiler {
  const { views, text } = setup;
  const pug = loadDependency<typeof Pug & { runtime: PugRuntime }>('pug');
  const runtime = text ? { ...pug.runtime, escape: (value: unknown) => text.escape(String(value)) } : pug.runtime;
  const outputs = outputsOf(runtime);
  const functions = functionsOf(setup, MIXINS);

  return (source, file) => {
    const isJade = (one: string): boolean =>
      /\.jade$/i.test(one) || (dialect === 'jade' && (one === file || !/\.pug$/i.test(one)));
    const template = { file, pageMixins: new Set<unknown>(['brick', 'fill', 'contentFor']), catches: false };
    /** Nothing but Pug looks at what the template has printed. */
    let isUnseen = !text;
    /** Nor does it print from inside an expression, where Pug would drop what is printed. */
    let printsInOrder = true;
    let tree!: Node;

    const plugin = {
      read: readTextFile,
      resolve(name: string, from: string): string {
        const found = path.join(name.trim().startsWith('/') ? views : path.dirname(from), name.trim());
        return isJade(file) || isJade(from) ? resolveJade(found, from) : found;
      },
      lex: { each: (lexer: { input: string; filename: string }) => isJade(lexer.filename) && legacyEach(lexer) },
      postLex(tokens: Token[], { filename }: { filename: string }): Token[] {
        if (isJade(filename)) fromJade(tokens);
        for (const { type, val } of tokens) {
          if (type === 'mixin') template.pageMixins.delete(val);
          template.catches ||= type === 'code' && /\btry\s*(\{|$)/.test(String(val));
          isUnseen &&= !String(val).includes('pug_html');
          printsInOrder &&=
            !/pug_|\bblock\s*[(.,)}\]]/.test(String(val)) && !(type === 'code' && /function|=>/.test(String(val)));
        }
        return tokens;
      },
      // Pug is asked only for the tree.
      generateCode: (linked: Node) => ((tree = linked), 'function template() {}'),
    };

    function read(code: string): Script {
      function callee(name: string, call: Oxc.CallExpression): string {
        if (name === 'brick' && isUnseen && isPrinted(call, code))
          return `(pug_aside ? ${callName(name)} : ${callName(DIRECT)})`;
        return functions.has(name) ? callName(name) : name;
      }
      return readScript({ code, source, file, lineMark: LINE_MARK, callee });
    }

    function compile(script: Script): Pick<View, 'render' | 'print'> {
      const given = { ...outputs, pug: runtime, pug_file: file, pug_known: [] };
      const { render } = templateOf(script, frameFor(script), functions, setup, given);
      // The host adds these to the scope as it makes the context.
      const needsContext = script.isOpen || ['block', 'blocks', 'locals'].some((name) => script.mentioned.has(name));
      const print: View['print'] = (host) =>
        void render(needsContext || host.scope.watching ? host.context : undefined, host, true);
      return { render, print: isUnseen && printsInOrder && !template.catches ? print : undefined };
    }

    try {
      const stub = pug.compile(source, { filename: file, basedir: views, plugins: [plugin] } as Pug.Options);
      const body = generateBody(tree, template);
      const script = read(body);
      // A file of mixins calls none of them, and the names in it are checked all the same, unless Pug would skip a mistake.
      const whole = generateBody(tree, template, true);
      const named = (whole !== body && attempt(() => read(whole))) || script;
      named.calls.forEach(checkMixinCall);
      const names = addScript(new Outline(file), named, { ...setup, helpers: {} });
      for (const call of named.calls) if (call.name === 'url') names.addCall('route', call);
      const description = {
        ...addScript(new Outline(file), script, setup),
        references: names.references,
        partials: (stub as { dependencies?: string[] }).dependencies,
        syntax: { pug: tree },
        isSync: true,
      };
      return {
        ...description,
        ...compile(script),
        withRootClass(className) {
          const classed = withRootClass(tree, className);
          const compiled = classed && compile(read(generateBody(classed, template)));
          return compiled && { ...description, ...compiled, hasRootClass: true };
        },
      };
    } catch (thrown) {
      if (thrown instanceof BrickpipeError) throw thrown;
      const error: Error & { msg?: string; line?: number; filename?: string } = toError(thrown);
      throw mistake(error.msg ?? error.message, { file: error.filename ?? file, line: error.line }, thrown);
    }
  };
}

/** What Pug puts around a template's code. `pug_aside` counts the blocks that are being captured, and not printed. */
function frameFor({ mentioned }: Script): (code: string) => string {
  const names = [...mentioned].filter((name) => !['locals', 'undefined', 'globalThis'].includes(name));
  return (code) => `
    var pug_mixins = {}, pug_interp, pug_aside = 0, pug_debug_filename = pug_file, pug_debug_line;
    var pug_own = $onTape ? pug_tape : pug_text, pug_out = pug_own, pug_html = $onTape ? $host : '';
    ${names.map((name) => `var ${name} = '${name}' in locals ? locals.${name} : globalThis.${name};`).join('')}
    try {\n${code}\n} catch (error) { throw $locate(error, pug_debug_filename, pug_debug_line); }
    return pug_html;`;
}

/** Whether Pug prints a call's result as it is, and no code can change its arguments afterwards. */
function isPrinted({ start, end, arguments: [name, args, markup] }: Oxc.CallExpression, code: string): boolean {
  const isOwn = !args || (args.type === 'ObjectExpression' && !code.slice(start, end).includes('__proto__'));
  const isWhole = code.endsWith('.raw(pug_html, (null == (pug_interp = ', start) && code.startsWith(') ? ""', end);
  return isOwn && isWhole && !markup && name?.type !== 'SpreadElement';
}

/** Markup given as an argument would be lost. */
function checkMixinCall({ name, count = 0, file, line }: NamedCall): void {
  const takes =
    (name === `${MIXIN}fill` && count > 1 && '+fill takes only a name') ||
    (name === `${MIXIN}brick` && count > 2 && '+brick takes only a name and arguments');
  if (takes) throw mistake(`${takes}. Indent its content below it: "= text", or "!= html".`, { file, line });
}
