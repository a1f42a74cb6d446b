import type * as Oxc from 'oxc-parser';
import { toError } from '../../util/errors.js';
import { type Edit, edited, parentsIn, parser, parseScript } from '../../util/javascript.js';
import { loadDependency } from '../../util/files.js';
import { readsText } from '../html/markers.js';
import { type EngineSetup, mistake, type Outline, type Place } from '../engine.js';
import { addCalls, type NamedCall } from './page-functions.js';

interface Scope {
  set: Map<string, Variable>;
  references: Mention[];
  through: Mention[];
}

type Variable = { defs: { type: string; node: Oxc.Node; parent?: Oxc.Node }[] };

interface Mention {
  identifier: Oxc.IdentifierReference;
  resolved: Variable | null;
  writeExpr?: Oxc.Node;
  isWriteOnly(): boolean;
}

export interface Generated {
  code: string;
  source: string;
  file: string;
  /** Finds the marks that the engine leaves for its own errors. It captures a line, and may capture a quoted file. */
  lineMark: RegExp;
  /** What to put in the place of a free function's name where it is called. */
  callee(name: string, call: Oxc.CallExpression): string;
}

export interface Script {
  /** With its callees replaced, and `$readable` around each value that is used as a string. */
  code: string;
  calls: NamedCall[];
  /** The names that it reads without calling them. */
  values: Set<string>;
  /** The names that it sets, or passes to where they may be called later, as in `names.map(brick)`. */
  handedOn: Set<string>;
  mentioned: Set<string>;
  /** It may reach any of its locals, by a name that it computes. */
  isOpen: boolean;
}

const ENGINES_VARIABLE = /^(?:pug|pug_\w+|\$\$obj|__append|__line|__output|escapeFn)$/;

export function readScript(generated: Generated): Script {
  const { code } = generated;
  const placeOf = placeFinder(generated);
  let tree: Oxc.Program;
  try {
    tree = parseScript(code);
  } catch (cause) {
    const { message, pos = 0 }: Error & { pos?: number } = toError(cause);
    throw mistake(`This code isn't valid JavaScript: ${message.replace(/\.$/, '')}.`, placeOf(pos), cause);
  }
  const parents = parentsIn(tree);
  const { free, assigned } = freeNames(tree);
  const [values, handedOn, mentioned] = [new Set<string>(), new Set(assigned), new Set(assigned)];
  const calls: NamedCall[] = [];
  let isOpen = false;
  const typeTested = new Set<string>();
  const edits: Edit[] = [];

  // Outer ones come first, so that those which begin at one place are opened in that order.
  for (const read of parents.keys()) {
    if (!isTextRead(read, parents)) continue;
    const { start, end } = read.object;
    edits.push({ start, end: start, text: ' $readable((' }, { start: end, end, text: `), '${keyOf(read)}')` });
  }

  function addValue(name: string, node: Oxc.Node): void {
    const { start, end } = node;
    const parent = parents.get(node)!;
    values.add(name);
    if (isHandedOn(node, parent)) handedOn.add(name);
    if (parent.type === 'UnaryExpression' && parent.operator === 'typeof') typeTested.add(name);
    // With nothing to wrap, `blocks` is falsy, and yet a fill can be looked for in it.
    if (name === 'blocks' && isOpened(node, parent))
      edits.push({ start, end, text: `Object(${code.slice(start, end)})` });
  }

  for (const identifier of free) {
    const { name, start, end } = identifier;
    const parent = parents.get(identifier)!;
    const isCalled = parent.type === 'CallExpression' && parent.callee === identifier;
    const text = isCalled ? generated.callee(name, parent) : name;
    if (text === name) mentioned.add(name);
    else edits.push({ start, end, text });
    if (name === 'locals' || name === 'eval') {
      // `locals.title` is how EJS asks for a field that may be absent.
      const field = name === 'locals' && parent.type === 'MemberExpression' ? keyOf(parent) : undefined;
      if (field === undefined) isOpen = true;
      else addValue(field, parent);
    } else if (isCalled) {
      const call = argumentsOf(parent);
      // Pug's mixins take their block in a second call.
      const outer = parents.get(parent);
      call.wraps ||= outer?.type === 'CallExpression' && outer.callee === parent && outer.arguments.length > 0;
      calls.push({ name, ...call, ...placeOf(start, call.spelled) });
    } else {
      addValue(name, identifier);
    }
  }
  for (const { name } of calls) if (typeTested.has(name)) handedOn.add(name);
  return { code: edited(code, edits), calls, values, handedOn, mentioned, isOpen };
}

export function addScript(outline: Outline, script: Omit<Script, 'code' | 'mentioned'>, setup: EngineSetup): Outline {
  const { calls, values, handedOn, isOpen } = script;
  addCalls(outline, calls, setup);
  if (isOpen || handedOn.has('include')) outline.addUnknownCode();
  if (handedOn.has('brick') || handedOn.has('layout')) outline.addUnknownBrick();
  outline.mayFillSlots ||= handedOn.has('contentFor');
  outline.printsBlock ||= values.has('block');
  return outline;
}

/** The outermost comes first. */
export function scopesOf(tree: Oxc.Program, options?: object): Scope[] {
  const { analyze } = loadDependency<{ analyze(...args: unknown[]): { scopes: Scope[] } }>('eslint-scope');
  return analyze(tree, { ecmaVersion: 2024, ignoreEval: true, childVisitorKeys: parser().visitorKeys, ...options })
    .scopes;
}

type Names = { free: Oxc.IdentifierReference[]; assigned: Set<string>; mentioned: Set<string> };

/** A top-level `var` shares its variable with the local of that name, so it is free unless it is set first. */
export function freeNames(tree: Oxc.Program): Names {
  const globalScope = scopesOf(tree)[0]!;
  const moment = (mention: Mention): number =>
    mention.isWriteOnly() ? (mention.writeExpr ?? mention.identifier).end : mention.identifier.start;

  const free: Oxc.IdentifierReference[] = [];
  const read = new Set<string>();
  const assigned = new Set<string>();
  for (const mention of globalScope.through.toSorted((a, b) => moment(a) - moment(b))) {
    const { name } = mention.identifier;
    const isDeclared = globalScope.set.get(name)?.defs.some(({ type }) => type === 'FunctionName');
    if (isDeclared || assigned.has(name) || ENGINES_VARIABLE.test(name)) continue;
    if (!mention.isWriteOnly()) {
      read.add(name);
      free.push(mention.identifier);
    } else if (!read.has(name)) {
      assigned.add(name);
    }
  }
  return { free, assigned, mentioned: new Set(globalScope.through.map(({ identifier }) => identifier.name)) };
}

export function argumentsOf({ arguments: given }: Oxc.CallExpression): Omit<NamedCall, 'name' | keyof Place> {
  const [first, second] = given;
  const spelled = first?.type === 'Literal' && typeof first.value === 'string' ? first.value : undefined;
  const fields = second?.type === 'ObjectExpression' ? second.properties : undefined;
  const args = fields?.flatMap((field) => keyOf(field) ?? []) ?? [];
  const isNothing =
    !second || second.type === 'Literal' || (second.type === 'Identifier' && second.name === 'undefined');
  const moreArgs = fields ? args.length < fields.length : !isNothing;
  return { spelled, args, moreArgs, count: given.length, wraps: given.length > 2 };
}

/** Whether a value goes where it may be called, as opposed to being printed, tested or looked into. */
function isHandedOn(node: Oxc.Node, parent: Oxc.Node): boolean {
  if (parent.type === 'CallExpression') return !isGenerated(parent.callee);
  if (parent.type === 'VariableDeclarator') return !isGenerated(parent.id);
  if (parent.type === 'AssignmentExpression') return !isGenerated(parent.left);
  if (parent.type === 'MemberExpression') return parent.object === node && /^(?:call|apply|bind)$/.test(keyOf(parent)!);
  return parent.type === 'TaggedTemplateExpression';
}

function isOpened(node: Oxc.Node, parent: Oxc.Node): boolean {
  if (parent.type === 'VariableDeclarator') return parent.id.type === 'ObjectPattern';
  return parent.type === 'MemberExpression' && parent.object === node && !parent.optional;
}

/** Whether a string's own member is used, in a place where a call can stand for the string. */
function isTextRead(node: Oxc.Node, parents: Map<Oxc.Node, Oxc.Node>): node is Oxc.MemberExpression {
  if (node.type !== 'MemberExpression' || !readsText(keyOf(node)) || isGenerated(node)) return false;
  let whole: Oxc.Node = node;
  while (parents.get(whole)?.type === 'MemberExpression') whole = parents.get(whole)!;
  const parent = parents.get(whole);
  // A call would cut an optional chain in two, and be taken for a constructor after `new`.
  const isConstructor = parent?.type === 'NewExpression' && parent.callee === whole;
  return node.object.type !== 'Super' && !isOptional(node.object) && !isConstructor;
}

function isOptional(node: Oxc.Node): boolean {
  if (node.type === 'MemberExpression') return node.optional || isOptional(node.object);
  return node.type === 'CallExpression' && (node.optional || isOptional(node.callee));
}

function isGenerated(node: Oxc.Node): boolean {
  if (node.type === 'MemberExpression') return isGenerated(node.object);
  return node.type === 'Identifier' && ENGINES_VARIABLE.test(node.name);
}

function keyOf(node: Oxc.MemberExpression | Oxc.ObjectPropertyKind): string | undefined {
  if (node.type === 'SpreadElement') return undefined;
  const key = node.type === 'Property' ? node.key : node.property;
  if (key.type === 'Literal') return String(key.value);
  return key.type === 'Identifier' && !node.computed ? key.name : undefined;
}

/** A mark stands only at the start of a tag, so a call is then looked for by the name that it spells out. */
function placeFinder({ code, source, file, lineMark }: Generated): (offset: number, spelled?: string) => Place {
  const marks = [...code.matchAll(lineMark)];
  const lines = source.split('\n');
  return (offset, spelled) => {
    const [, line = 1, quoted] = marks.findLast(({ index }) => index <= offset) ?? [];
    const place = { file: quoted ? (JSON.parse(quoted) as string) : file, line: Number(line) };
    if (place.file !== file || spelled === undefined) return place;
    const spells = (text: string): boolean => text.includes(`'${spelled}'`) || text.includes(`"${spelled}"`);
    return { file, line: lines.findIndex((text, i) => i + 1 >= place.line && spells(text)) + 1 || place.line };
  };
}
