import { obtain } from '../../util/maps.js';
import { includeName, type PageHelper } from './page-helpers.js';
import { BUILT_IN, calleeOf, hasArguments, isScoped, isWord, reserved } from './syntax.js';
import type { Call, Environment, Expression, PartialCall, Path } from './syntax.js';

/** The names of the block parameters in reach: a list for each enclosing `as |…|`, the outermost first. */
export type Scope = string[][];

const LOOP_VARIABLES = new Set(['root', 'key', 'index', 'first', 'last']);

const IMPLIES_ITEM = [includeName(false, false), includeName(false, true)].map(reserved);
const BLIND_TO_CONTEXT = [
  ...IMPLIES_ITEM,
  ...['extend', 'url', 'action', 'asset', 'contentOf', 'safe', 'inAttribute'].map(reserved),
];

/** What a helper gets as `this`. */
export const SELF = '(context ?? nullContext)';

/** The only way by which a template's text or names enter generated code. */
export const quote = (text: string): string => JSON.stringify(text);

/** Writes JavaScript. Its scratch variables, `owner` and `value`, never hold anything across a nested expression. */
export class Expressions {
  readonly constants = new Map<unknown, string>();
  /** The field that each place reads of the view's scope. Their readers are costly, so the code itself makes them. */
  readonly fields: string[] = [];
  /** How many `../` paths have been written so far. */
  climbs = 0;
  /** Whether `@` variables other than a loop's may exist, which a loop must then pass on. */
  hasCustomData = false;
  /** Unless other code is sure to get the view's context, the host stands for it, and `real` makes it on demand. */
  handsOnContext = false;

  constructor(
    private readonly helpers: Environment['helpers'],
    private readonly pageHelpers: Map<string, PageHelper>,
  ) {}

  constant(value: unknown): string {
    return obtain(this.constants, value, () => `constant${this.constants.size}`);
  }

  expression(node: Expression, scope: Scope): string {
    if (node.type === 'PathExpression') return this.#path(node, scope);
    if (node.type === 'SubExpression') return this.call(node, scope);
    return typeof node.value === 'string' ? quote(node.value) : String(node.value);
  }

  /** How Handlebars reads a call. A `word` is a helper's name if there is such a helper, and a field's otherwise. */
  kindOf(call: Call, scope: Scope): 'helper' | 'value' | 'word' {
    const path = calleeOf(call);
    const [name = ''] = path.parts;
    if (isWord(path) && blockParam(name, scope)) return 'value';
    if (call.type === 'SubExpression' || hasArguments(call)) return 'helper';
    if (!isWord(path)) return 'value';
    return BUILT_IN.has(name) ? 'helper' : 'word';
  }

  /** `blocks` is the code of a block's `fn` and `inverse` options. */
  call(call: Call, scope: Scope, blocks = ''): string {
    const path = calleeOf(call);
    const [name = ''] = path.parts;
    const kind = this.kindOf(call, scope);
    this.handsOnContext ||= blocks !== '';
    if (kind === 'helper') return this.#helperCall(call, scope, blocks);

    const options = this.#options(call, kind === 'value' ? path.original : name, '{}', blocks);
    // A block that names no helper is a section: Handlebars chooses what to do with it by its value.
    const section = (value: string): string =>
      blocks ? `blockHelperMissing.call(context, ${value}, ${options})` : value;
    if (kind === 'value') return section(`lambda(${this.#path(path, scope)}, context, host)`);
    const helper = this.#helper(name);
    if (helper) return `${helper}.call(${SELF}, ${options})`;
    const field = `(value = ${this.#path(path, scope)})`;
    // Spelled out, so that an absent field costs V8 no more than a look at two shapes.
    const mayBeGlobal = `((copies[0].helpers[${quote(name)}] ?? copies[ours].helpers[${quote(name)}]) !== undefined || registered.catchUp())`;
    const mayAnswer = reserved('if') in this.helpers ? 'true' : `${mayBeGlobal} && registered.helper(${quote(name)})`;
    const isGlobal = `value == null && ${mayAnswer} && (value = helperMissing)`;
    return section(
      `(typeof ${field} === 'function' || (${isGlobal}) ? value.call(real(${SELF}, host), ${options}) : value)`,
    );
  }

  /** `{{{block}}}` on the tape. The host can mostly print that without making the context. */
  printBlock(call: Call, scope: Scope): string {
    const { handsOnContext } = this;
    const inContext = `host.print('' + (${this.call(call, scope)} ?? ''))`;
    if (Object.hasOwn(this.helpers, 'block')) return inContext;
    this.handsOnContext = handsOnContext;
    return `(context === root && host.printBlock()) || ${inContext}`;
  }

  /** A call of a page helper, or undefined if it is another's. `block` is the code that renders its block. */
  pageCall(call: Call, scope: Scope, block?: string): string | undefined {
    const { original } = calleeOf(call);
    const helper = this.pageHelpers.get(original);
    if (!helper) return undefined;
    this.handsOnContext ||= !BLIND_TO_CONTEXT.includes(original);
    const impliesItem = IMPLIES_ITEM.includes(original);
    const [first, second = 'undefined'] = call.params.map((param, index) =>
      impliesItem && index === 1 ? 'context' : this.expression(param, scope),
    );
    const hash = this.#hash(call, scope) ?? 'undefined';
    return `${this.constant(helper)}(host, root, ${first}, ${second}, ${hash}${block ? `, () => ${block}` : ''})`;
  }

  /** The HTML of a partial whose name is literal. inline.ts has rewritten all others. */
  partial({ name, params, indent }: PartialCall, scope: Scope): string {
    this.hasCustomData = this.handsOnContext = true;
    const context = params[0] ? this.expression(params[0], scope) : 'context';
    const html = `partial(${quote(String((name as Path).original))})(${context}, host, root, data)`;
    return indent ? `indented(root, ${quote(indent)}, () => ${html})` : html;
  }

  #helperCall(call: Call, scope: Scope, blocks: string): string {
    const pageCall = this.pageCall(call, scope);
    if (pageCall) return pageCall;
    this.handsOnContext = true;

    const path = calleeOf(call);
    const [first = ''] = path.parts;
    const name = BUILT_IN.has(first) ? first : path.original;
    const params = call.params.map((param) => this.expression(param, scope));
    if (name === 'lookup' && params.length === 2 && !call.hash) return `lookup(${params.join(', ')})`;

    const helper = BUILT_IN.has(first) || isWord(path) ? this.#helper(name) : undefined;
    const field = (): string => this.#path(path, scope, true);
    const callee =
      helper ?? `(${isWord(path) ? `callee(${field()}, ${quote(path.original)}, root)` : field()} || helperMissing)`;
    // A global block helper may set `@` variables for the helpers inside it.
    if (blocks && !helper) this.hasCustomData = true;
    const options = this.#options(call, name, this.#hash(call, scope) ?? '{}', blocks);
    return `${callee}.call(${[SELF, ...params, options].join(', ')})`;
  }

  #helper(name: string): string | undefined {
    if (!Object.hasOwn(this.helpers, name)) return undefined;
    this.handsOnContext = true;
    if (!BUILT_IN.has(name)) this.hasCustomData = true;
    return this.constant(this.helpers[name]);
  }

  #options({ loc: { start, end } }: Call, name: string, hash: string, blocks: string): string {
    const loc = JSON.stringify({ start, end });
    return `{ name: ${quote(name)}, hash: ${hash}, ${blocks}data: realFrame(data, host), loc: ${loc}, lookupProperty }`;
  }

  /** As in Handlebars, a hash is filled from its last pair to its first, and leaves out a literal `undefined`. */
  #hash({ hash }: Call, scope: Scope): string | undefined {
    const pairs = hash?.pairs.toReversed() ?? [];
    const fields = Object.entries(Object.fromEntries(pairs.map(({ key, value }) => [key, value])))
      .filter(([, value]) => value.type !== 'UndefinedLiteral')
      .map(([key, value]) => `${quote(key)}: ${this.expression(value, scope)}`);
    return fields.length > 0 ? `{ ${fields.join(', ')} }` : undefined;
  }

  #path(path: Path, scope: Scope, stopAtFalsy = false): string {
    const { parts, depth } = path;
    const [name] = parts;
    const param = name !== undefined && depth === 0 && !isScoped(path) && blockParam(name, scope);
    if (param) return walk(param, parts.slice(1), false);
    this.handsOnContext ||= depth > 0 || (path.data && (name === 'root' || !LOOP_VARIABLES.has(name!)));
    if (name && path.data) {
      if (!LOOP_VARIABLES.has(name)) this.hasCustomData = true;
      return walk(depth > 0 ? `climb(data, ${depth})` : 'data', parts, true);
    }
    if (depth > 0) this.climbs++;
    const owner = depth > 0 ? `climb(up, ${depth})?.context` : 'context';
    if (!name) return `real(${owner}, host)`;
    // The host adds these to the context as it makes that.
    this.handsOnContext ||= name === 'block' || name === 'blocks';
    const inScope = `reader${this.fields.push(name) - 1}(host.scope)`;
    const first = `((value = ${owner}) === root ? ${inScope} : ${walk('value', [name], stopAtFalsy)})`;
    return walk(first, parts.slice(1), stopAtFalsy);
  }
}

function blockParam(name: string, scope: Scope): string | undefined {
  const level = scope.findLastIndex((names) => names.includes(name));
  return level < 0 ? undefined : `params${level}[${scope[level]?.indexOf(name)}]`;
}

function walk(start: string, names: string[], stopAtFalsy: boolean): string {
  if (names.length === 0) return start;
  const goOn = stopAtFalsy ? 'value' : 'value != null';
  const steps = names.map((name) => `${goOn} && (owner = value, value = ${read(name)})`);
  return `(value = ${start}, ${steps.join(', ')}, value)`;
}

/** Spelled out at each place, so that V8 settles the test for a plain object from its shape, as it can't `hasOwn`. */
function read(name: string): string {
  const key = quote(name);
  if (name in Object.prototype) return `lookupProperty(owner, ${key})`;
  if (name === 'length') return `isArray(owner) ? owner.length : lookupProperty(owner, ${key})`;
  const isPlainField = `prototypeOf(owner) === plain && ${key} in owner && !(${key} in plain)`;
  return `(value = owner[${key}]) == null || ${isPlainField} || hasOwn(owner, ${key}) ? value : inherited(owner, ${key}, value)`;
}
