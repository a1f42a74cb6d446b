// What can be told of a TSX view without running it.
import path from 'node:path';
import type * as Oxc from 'oxc-parser';
import { isFile, readTextFile } from '../../util/files.js';
import { parentsIn, parser } from '../../util/javascript.js';
import { memoized } from '../../util/maps.js';
import { scopesOf } from '../code/script.js';
import { canBeRoot } from '../html/root-class.js';
import { type Kind, lineAt, Outline } from '../engine.js';

type Node = Oxc.Node | null | undefined;

export const ENTRY_POINT = 'brickpipe/jsx';

const TAGS: Record<string, Kind> = { Include: 'brick', Layout: 'layout', ContentFor: 'slot', Fill: 'fill' };
const FUNCTIONS: Record<string, Kind> = { url: 'route', action: 'action', asset: 'asset' };

/** `fields` are all that the view can read of its context, if that is known. */
type Description = { outline: Outline; fields: string[] | undefined; hasRoot: boolean; needsBlocks: boolean };

/** What it returns parses each module once, however many views import it. */
export function describer(): (file: string) => Description {
  const parse = memoized(parseModule);
  return (file) => {
    const view = parseModule(file);
    const [fields, hasRoot] = [fieldsOf(view), beginsWithElement(view, view.main?.body)];
    const outline = Object.assign(outlineOf(view, parse), { printsBlock: fields?.includes('block') ?? true });
    return { outline, fields, hasRoot, needsBlocks: countsOnBlocks(view) };
  };
}

function parseModule(file: string) {
  const text = readTextFile(file);
  const lang = /\.[cm]?ts$/i.test(file) ? 'ts' : 'tsx';
  const { program, module } = parser().parseSync(file, text, { lang, range: true, preserveParens: false });
  const parents = parentsIn(program);
  const nodes = [...parents.keys()].sort((a, b) => a.start - b.start);
  const mentions = scopesOf(program, { sourceType: 'module', jsx: true }).flatMap(({ references }) => references);
  const definitions = new Map(mentions.map(({ identifier, resolved }) => [identifier as Node, resolved?.defs[0]]));
  const assigned = new Set(mentions.filter((one) => one.writeExpr).map(({ resolved }) => resolved?.defs[0]?.node));

  /** The module that a name, or the object of a member, is imported from. */
  function originOf(node: Oxc.Node): string | undefined {
    if ('object' in node) return originOf(node.object);
    return (definitions.get(node)?.parent as Oxc.ImportDeclaration | undefined)?.source?.value;
  }

  /** Which export of `brickpipe/jsx` a tag or an expression names, if any. `*` is the whole module. */
  function builtInOf(node: Oxc.Node): string {
    if (originOf(node) !== ENTRY_POINT) return '';
    if ('object' in node && 'property' in node)
      return builtInOf(node.object) === '*' && !(node as Oxc.MemberExpression).computed ? nameOf(node.property)! : '';
    return nameOf((definitions.get(node)!.node as Oxc.ImportSpecifier).imported) ?? '*';
  }

  /** The function that is written here, or that a name always means. */
  function functionOf(node: Node): Oxc.Function | undefined {
    const { type, node: declared, parent } = definitions.get(node) ?? {};
    let found = type === 'FunctionName' && !assigned.has(declared) ? declared : node;
    if ((parent as Oxc.VariableDeclaration)?.kind === 'const')
      found = withoutTypes((declared as Oxc.VariableDeclarator).init);
    return found && 'params' in found && 'body' in found && found.body ? (found as Oxc.Function) : undefined;
  }

  const imported = module.staticImports.filter(({ entries }) => entries.length === 0 || entries.some(isValue));
  const exported = module.staticExports.flatMap(({ entries }) => entries.filter(isValue));
  const main = functionOf(withoutTypes(nodes.find((one) => one.type === 'ExportDefaultDeclaration')?.declaration));
  const sourcesOf = (all: { moduleRequest: Oxc.ValueSpan | null }[]): string[] =>
    all.flatMap(({ moduleRequest }) => moduleRequest?.value ?? []);
  const modules = sourcesOf([...imported, ...exported]).flatMap((from) => resolve(from, file));
  // What a package exports is then used under names that can't be traced.
  const exportsOthers = sourcesOf(exported).some((from) => !from.startsWith('.'));
  return { file, text, nodes, parents, definitions, main, modules, exportsOthers, originOf, builtInOf, functionOf };
}

type Module = ReturnType<typeof parseModule>;

const isValue = ({ isType }: { isType: boolean }): boolean => !isType;

function resolve(specifier: string, importer: string): string[] {
  const stem = path.resolve(path.dirname(importer), specifier).replace(/\.[jt]sx?$/, '');
  const places = ['.tsx', '.ts', '.jsx', '.js'].flatMap((end) => [stem + end, path.join(stem, `index${end}`)]);
  return specifier.startsWith('.') ? places.filter(isFile) : [];
}

function outlineOf(view: Module, parse: (file: string) => Module): Outline {
  const outline = new Outline(view.file);
  const modules = [view];
  for (const source of modules) {
    for (const node of source.nodes) addNode(node, source, outline);
    outline.hidesSource ||= source.exportsOthers;
    for (const file of source.modules) if (outline.addPartial(file)) modules.push(parse(file));
  }
  if (outline.hidesSource) outline.addUnknownBrick();
  return outline;
}

function addNode(node: Oxc.Node, source: Module, outline: Outline): void {
  const { file, text, parents, definitions, originOf, builtInOf, functionOf } = source;
  if (node.type === 'JSXElement') {
    const { name: tag, attributes } = node.openingElement;
    const kind = TAGS[builtInOf(tag)];
    outline.hidesSource ||= !(tagNameOf(tag) || builtInOf(tag) || functionOf(tag) || originOf(tag)?.startsWith('.'));
    if (!kind) return;
    const named = attributes.filter((attribute) => attribute.type === 'JSXAttribute');
    const key = kind === 'slot' || kind === 'fill' ? 'name' : 'brick';
    const spelled = textOf(named.findLast(({ name }) => nameOf(name) === key)?.value);
    const args = named.flatMap(({ name }) => nameOf(name) ?? []).filter((arg) => !/^(?:brick|key|children)$/.test(arg));
    const [moreArgs, wraps] = [named.length < attributes.length, node.children.length > 0];
    outline.addCall(kind, { spelled, file, line: lineAt(text, node.start), args, moreArgs, wraps });
  } else if (node.type === 'CallExpression') {
    const kind = FUNCTIONS[builtInOf(node.callee)];
    if (kind) outline.addCall(kind, { spelled: textOf(node.arguments[0]), file, line: lineAt(text, node.start) });
    outline.hidesSource ||= nameOf(node.callee) === 'require';
  } else if (node.type === 'Identifier' && definitions.has(node)) {
    // As a value, it may be used under any name.
    if (/^(?:\*|ContentFor|Include|Layout)$/.test(builtInOf(parents.get(node)!) || builtInOf(node)))
      outline.addUnknownBrick();
  }
}

const nameOf = (node: Node): string | undefined =>
  node?.type === 'Identifier' || node?.type === 'JSXIdentifier' ? node.name : undefined;

function withoutTypes(node: Node): Node {
  const isCast = node?.type === 'TSAsExpression' || node?.type === 'TSSatisfiesExpression';
  return isCast ? withoutTypes(node.expression) : node;
}

function tagNameOf(name: Oxc.JSXElementName): string | undefined {
  if (name.type === 'JSXNamespacedName') return `${name.namespace.name}:${name.name.name}`;
  return name.type === 'JSXIdentifier' && /^[a-z]|-/.test(name.name) ? name.name : undefined;
}

function textOf(written: Node): string | undefined {
  const node = withoutTypes(written);
  if (node?.type === 'JSXExpressionContainer') return textOf(node.expression);
  if (node?.type === 'TemplateLiteral' && node.expressions.length === 0) return node.quasis[0]!.value.cooked!;
  return node?.type === 'Literal' && typeof node.value === 'string' ? node.value : undefined;
}

/** The names into which the view takes its context apart in its parameter, unless it can reach any other. */
function fieldsOf({ main, nodes }: Module): string[] | undefined {
  if (!main || nodes.some((node) => nameOf(node) === 'arguments')) return undefined;
  const [context] = main.params;
  if (context?.type !== 'ObjectPattern') return context ? undefined : [];
  const names = context.properties.map(
    (one) => one.type === 'Property' && !one.computed && (nameOf(one.key) ?? textOf(one.key)),
  );
  return names.every((name) => typeof name === 'string') ? names : undefined;
}

/** Whether every result of the view is one element that it spells out, and that may take the brick's class. */
function beginsWithElement(source: Module, written: Node): boolean {
  const node = withoutTypes(written);
  const begins = (one: Node): boolean => beginsWithElement(source, one);
  if (node?.type === 'BlockStatement') {
    // Any other statement might hold a `return` of its own.
    const last = node.body.find(({ type }) => type !== 'VariableDeclaration' && type !== 'ExpressionStatement');
    return last?.type === 'ReturnStatement' && begins(last.argument);
  }
  if (node?.type === 'ConditionalExpression') return begins(node.consequent) && begins(node.alternate);
  if (node?.type !== 'JSXElement' && node?.type !== 'JSXFragment') return false;
  const builtInOf = (one: Oxc.Node): unknown => one.type === 'JSXElement' && source.builtInOf(one.openingElement.name);
  if (node.type === 'JSXElement' && builtInOf(node) !== 'Layout') {
    const tag = tagNameOf(node.openingElement.name);
    return tag !== undefined && canBeRoot(tag);
  }
  const shown = node.children.filter((child) => child.type !== 'JSXText' && builtInOf(child) !== 'ContentFor');
  return shown.length === 1 && begins(shown[0]);
}

/** A view that never asks if `blocks` is there gets an empty one. One that asks may mean a field that is absent. */
function countsOnBlocks({ nodes, parents }: Module): boolean {
  const uses = nodes.filter((node) => nameOf(node.type === 'MemberExpression' ? node.property : node) === 'blocks');
  function isTested(node: Oxc.Node): boolean {
    const { type, test, left, object, optional } = parents.get(node) as Record<string, unknown> & Oxc.Node;
    return type === 'UnaryExpression' || test === node || left === node || (optional === true && object === node);
  }
  return uses.length > 0 && !uses.some(isTested);
}
