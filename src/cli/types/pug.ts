import type * as Oxc from 'oxc-parser';
import { readTextFile } from '../../util/files.js';
import { attempt } from '../../util/errors.js';
import { type Edit, edited, parentsIn, parseScript } from '../../util/javascript.js';
import { PAGE_FUNCTIONS } from '../../engines/code/page-functions.js';
import { freeNames, scopesOf } from '../../engines/code/script.js';
import type { Node as Usual } from '../../engines/pug/generate.js';
import { quote } from './declarations.js';
import type { Subject } from './report.js';

type Texts = Partial<Record<'filename' | 'key' | 'expr' | 'test' | 'obj', string>>;
type Lists = { [Name in 'attrs' | 'attributeBlocks' | 'nodes']?: Node[] };
type Blocks = { [Name in 'block' | 'consequent' | 'alternate']?: Node };
type Node = Omit<Usual, keyof Lists | 'block'> & Texts & Lists & Blocks & { line: number; column?: number };

/** JavaScript's own names, and those that `statementsOf` writes. */
const isOwn = (name: string): boolean =>
  /^(?:\$(?:any|item|loose|page)?|undefined|arguments|eval)$/.test(name) || (/^[A-Z]/.test(name) && name in globalThis);

// `reads` only shows which fields a view reads, since JavaScript may ask a union for one that only some members have.
// `run` is its code as it runs, so that the compiler follows its tests for `null`.
export function fromPug(tree: object, subject: Subject): [reads: string, run?: string] {
  const { helpers } = subject.settings;
  const code = statementsOf(tree as Node, subject);
  // Pug's code may lean on the statements that Pug puts around it.
  const program = attempt(() => parseScript(code));
  if (!program) return [''];
  const parents = parentsIn(program);
  const { free, assigned, mentioned } = freeNames(program);
  const changed = changedNames(program, parents, free);
  const isFunction = (name: string): boolean => Object.hasOwn(PAGE_FUNCTIONS, name) || Object.hasOwn(helpers, name);
  const names = [...new Set([...mentioned, ...assigned])].filter((name) => !isOwn(name));
  const tested = new Set([...code.matchAll(/\btypeof[\s(]+([\w$]+)/g)].map(([, name]) => name));
  const edits: Edit[] = [];
  const called = new Set<Oxc.Node>();
  const probes = new Map<string, string>();

  for (const node of free) {
    const { name, start, end } = node;
    const parent = parents.get(node);
    const isCalled = parent?.type === 'CallExpression' && parent.callee === node;
    if (isCalled && isFunction(name)) {
      edits.push({ start, end, text: Object.hasOwn(helpers, name) ? `$helper(${quote(name)})` : `$page.${name}` });
      called.add(node);
    } else if (names.includes(name) && !isFunction(name) && !changed.has(name) && !tested.has(name)) {
      const mayBeAbsent = name in globalThis || /^(?:locals|pug(?:_\w+)?)$/.test(name) || subject.mayBeLocal(name);
      const { file, line } = subject.marks.before(code, start)!;
      if (!mayBeAbsent) probes.set(subject.marks.add(file, line, name, isCalled ? name : undefined), name);
    }
  }
  const opens: Edit[] = [];
  for (const [node, parent] of parents) {
    const { start, end } = node;
    const isOpened = parent.type === 'MemberExpression' && parent.object === node && node.type !== 'Super';
    const isUnpacked =
      parent.type === 'VariableDeclarator' && parent.init === node && parent.id.type === 'ObjectPattern';
    const isPassed = parent.type === 'CallExpression' && parent.callee !== node;
    if (node.type === 'Identifier' && changed.has(node.name) && (isOpened || isPassed))
      edits.push({ start, end, text: `$loose(${node.name})` });
    else if (isOpened || isUnpacked)
      opens.push({ start, end: start, text: ' $read((' }, { start: end, end, text: '))' });
  }
  // The compiler is quickest with plain reads.
  const needed = new Set(probes.values());
  const valueOf = (name: string): string => (needed.has(name) ? `$.${name}` : `$maybe($, ${quote(name)})`);
  const used = names.filter((name) => assigned.has(name) || free.some((one) => one.name === name && !called.has(one)));
  const fields = used.map((name) => `const ${name} = ${valueOf(name)};\n`).join('');
  const inScope = (body: string): string => `${fields}(function () {\n${body}\n})();\n`;
  const probing = [...probes].map(([mark, name]) => `${mark}$.${name};\n`).join('');
  return [inScope(edited(code, [...opens, ...edits])) + probing, inScope(edited(code, edits))];
}

/** The variables that are given a second value, or new fields. JavaScript lets those be of any type. */
function changedNames(program: Oxc.Program, parents: Map<Oxc.Node, Oxc.Node>, fields: { name: string }[]): Set<string> {
  const scopes = scopesOf(program);
  const declaredTwice = scopes.flatMap(({ set }) => [...set].flatMap(([name, { defs }]) => (defs[1] ? name : [])));
  // `var title = title || 'Home'` gives a field a second value.
  const changed = new Set([...declaredTwice, ...fields.flatMap(({ name }) => (scopes[0]!.set.has(name) ? name : []))]);
  for (const node of parents.keys()) {
    let target: Oxc.Node = node.type === 'AssignmentExpression' ? node.left : program;
    while (target.type === 'MemberExpression') target = target.object;
    if (target.type === 'Identifier') changed.add(target.name);
  }
  return changed;
}

/** A mixin stands where it is called, so that its parameters have the types of that call's arguments. */
function statementsOf(tree: Node, subject: Subject): string {
  const mixins = new Map<string, Node>();
  const within = new Set<Node>();
  return visit(tree);

  function code(node: Node, text: unknown, line = node.line): string {
    const file = node.filename ?? subject.view.file!;
    return `${subject.marks.add(file, line, `${node.column} ${text}`)}${text ?? ''}\n`;
  }

  function visit(node: Node | undefined): string {
    if (!node) return '';
    const block = (): string => visit(node.block);
    switch (node.type) {
      case 'Code': {
        if (node.buffer) return `;(${code(node, node.val)});${block()}`;
        // The code of a block begins below its dash.
        const isBlock = node.filename && readTextFile(node.filename).split('\n')[node.line - 1]?.trim() === '-';
        const own = code(node, node.val, node.line + (isBlock ? 1 : 0));
        return `${node.debug === false ? '' : ';'}${own}${node.block ? `{${block()}}` : ''}`;
      }
      case 'Conditional':
        return `;if (${code(node, node.test)}) {${visit(node.consequent)}} else {${visit(node.alternate)}}`;
      case 'While':
        return `;while (${code(node, node.test)}) {${block()}}`;
      case 'Case':
        return `;switch (${code(node, node.expr)}) {${block()}}`;
      case 'When':
        return `${node.expr === 'default' ? 'default' : `case ${code(node, node.expr)}`}: ${node.block ? `${block()};break;` : ''}`;
      case 'Each':
      case 'EachOf': {
        // Pug fails on a list that is null.
        const length = /^[\w$.]+$/.test(node.obj!.trim()) ? `;${code(node, `${node.obj}[0]`)}` : '';
        const loop = `((${node.val}, ${node.key ?? '$key'}) => { do {${block()}} while (0) })($item(${code(node, node.obj)}), $any)`;
        return `${length};${loop};${visit(node.alternate)}`;
      }
      case 'Mixin':
        if (node.call) return `${attributes(node)}${mixinCall(node)};(() => {${block()}})();`;
        // One that is in no file is brickpipe's.
        if (node.filename) mixins.set(node.name!, node);
        return '';
      default:
        return attributes(node) + (node.nodes?.map(visit).join('') ?? block());
    }
  }

  function attributes(node: Node): string {
    const values = [node.attrs ?? [], node.attributeBlocks ?? []].flat().filter(({ val }) => typeof val === 'string');
    const name = node.expr ?? /^#\{(.*)\}$/s.exec(node.name ?? '')?.[1];
    return (name ? `;(${code(node, name)});` : '') + values.map((one) => `;(${code(one, one.val)});`).join('');
  }

  function mixinCall(node: Node): string {
    const mixin = mixins.get(node.name!);
    if (!mixin || within.has(mixin) || !subject.mayExpand())
      return `;${code(node, `${!mixin && node.name === 'brick' ? '$page.brick' : '$loose'}(${node.args ?? ''}\n)`)}`;
    within.add(mixin);
    const body = visit(mixin.block);
    within.delete(mixin);
    // An argument that is left out may be of any type.
    const args = [node.args?.trim().replace(/,$/, ''), ...(mixin.args ?? '').split(',').map(() => '$any')];
    const given = code(node, args.filter(Boolean).join(', '));
    return `;((attributes, block) => ((${code(mixin, mixin.args)}) => {${body}})(${given}))($any, $any)`;
  }
}
