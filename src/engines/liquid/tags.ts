import path from 'node:path';
import type * as LiquidJs from 'liquidjs';
import { type Context, isRecord, merge } from '../../util/context.js';
import { escapeHtml } from '../../util/escape.js';
import { inAttribute } from '../html/markers.js';
import type { ViewHost } from '../html/view.js';
import type { Call, Kind, Outline } from '../engine.js';
import { fill, rendering, wrapped } from '../rendering.js';

export type Library = typeof LiquidJs;
export type Steps<Result> = Generator<unknown, Result, never>;
export type Parsing = ConstructorParameters<typeof LiquidJs.IncludeTag>;

export interface PageTag extends Omit<LiquidJs.Template, 'children'> {
  addTo(outline: Outline): void;
  children(partials: boolean, sync: boolean): LiquidJs.Template[] | Steps<LiquidJs.Template[]>;
  /** For an include: the attribute that it stands in, which is known once the whole file is parsed. */
  attribute?: string | undefined;
}

interface Meaning {
  names?: Kind;
  hasEndTag?: boolean;
  print(host: ViewHost, name: unknown, args: Context, body: () => string, scope: LiquidJs.Context): string;
}

/** A name that ends like a file's is for Liquid's own tag. */
export const FILE_NAME = /^\s*['"]?[^\s'",]+\.(?:liquid|html)\b/;

const FILL_USAGE = "{% wrap 'card' %}{% fill 'footer' %}…{% endfill %}{% endwrap %}";

export const PAGE_TAGS: Record<string, Meaning> = {
  url: { names: 'route', print: (host, name, args) => escapeHtml(host.url(name, args)) },
  action: { names: 'action', print: (host, name) => escapeHtml(host.action(name)) },
  asset: { names: 'asset', print: (host, name) => escapeHtml(host.asset(name)) },
  contentOf: { print: (host, slot) => host.contentOf(slot) },
  contentFor: {
    names: 'slot',
    hasEndTag: true,
    print: (host, slot, { key }, body) => host.contentFor(slot, body(), key),
  },
  fill: { names: 'fill', hasEndTag: true, print: (host, name, _args, body) => fill(host, name, body, FILL_USAGE) },
  wrap: {
    names: 'brick',
    hasEndTag: true,
    print: (host, name, args, body, scope) => host.include(name, args, variablesOf(scope), wrapped(host, body)),
  },
};

/** Parses a tag as Liquid's own, and leaves its arguments to be read again. */
export function parseAs<Own>(Tag: new (...parsing: Parsing) => Own, [token, , liquid, parser]: Parsing): Own {
  const start = token.tokenizer.p;
  const tag = new Tag(token, [], liquid, parser);
  token.tokenizer.p = start;
  return tag;
}

/** `{% tag name key: value, … %}`. An include may have `with value` or `for values`, and then `as alias`. */
interface Written {
  call: Call;
  hash: LiquidJs.Hash;
  keyword: string | undefined;
  alias: string | undefined;
  evaluate: (scope: LiquidJs.Context) => [name: unknown, args: Context, bound: unknown];
}

export function readCall(library: Library, token: LiquidJs.TagToken): Written {
  const { Hash, TypeGuards, evalToken, toValue, toValueSync } = library;
  const { tokenizer, name: tag } = token;
  function take(word: RegExp): string | undefined {
    const found = word.exec(tokenizer.remaining());
    tokenizer.advance(found?.[0].length ?? 0);
    return found?.[1];
  }
  const name = tokenizer.readValue();
  if (!name) throw new Error(`{% ${tag} %} needs a name, as in {% ${tag} 'name' %}`);
  // Unless the word is an argument's name, as in `with: 1`.
  const keyword = tag === 'include' ? take(/^[\s,]*(with|for)\s+(?=[^\s:,])/) : undefined;
  const bound = keyword ? tokenizer.readValue() : undefined;
  const alias = bound && take(/^\s*as\s+([\w-]+)/);
  const hash = new Hash(tokenizer);
  const spelled = TypeGuards.isQuotedToken(name) ? name.content : undefined;
  const call: Call = { spelled, args: Object.keys(hash.hash), file: token.file!, line: token.getPosition()[0]! };

  function evaluate(scope: LiquidJs.Context): ReturnType<Written['evaluate']> {
    const args: Context = toValueSync(hash.render(scope));
    for (const key of Object.keys(args)) args[key] = toValue(asItIsNow(args[key]));
    return [toValue(toValueSync(evalToken(name, scope))), args, bound && toValue(toValueSync(evalToken(bound, scope)))];
  }
  return { call, hash, keyword: bound && keyword, alias, evaluate };
}

export function pageTag(library: Library, [token, rest, liquid, parser]: Parsing): PageTag {
  const { names, hasEndTag, print } = PAGE_TAGS[token.name]!;
  const { call, evaluate } = readCall(library, token);
  const templates: LiquidJs.Template[] = [];
  while (hasEndTag) {
    const next = rest.shift();
    if (!next) throw new Error(`${token.getText()} is not closed. Add {% end${token.name} %}`);
    if (library.TypeGuards.isTagToken(next) && next.name.toLowerCase() === `end${token.name}`.toLowerCase()) break;
    templates.push(parser.parseToken(next, rest));
  }
  return {
    token,
    render(scope, emitter) {
      const [name, args] = evaluate(scope);
      const body = (): string => library.toValueSync(liquid.renderer.renderTemplates(templates, scope));
      emitter.write(print(rendering().host, name, args, body, scope));
    },
    addTo: (outline) => names && outline.addCall(names, { ...call, wraps: names === 'brick' }),
    children: () => templates,
  };
}

/** `{% include %}`, of a brick or of one of Liquid's own partials, with the `with`, `for` and `as` of `render`. */
export function includeTag(library: Library, parsing: Parsing): PageTag {
  const [token] = parsing;
  const own = FILE_NAME.test(token.args) ? parseAs(library.IncludeTag, parsing) : undefined;
  const { call, hash, keyword, alias, evaluate } = readCall(library, token);
  // Liquid's own tag would take `for` and `as` for the names of arguments.
  if (own) Object.assign(own, { hash });
  /** Without `as`, the variable of `shop/card.liquid` is `card`. */
  const variableOf = (name: unknown): string =>
    alias ?? path.posix.basename(String(name)).replace(/\.(?:liquid|html)$/, '');
  if (keyword) call.args!.push(variableOf(call.spelled));

  return {
    token,
    attribute: undefined,
    *render(scope, emitter): Steps<void> {
      const [name, args, value] = evaluate(scope);
      const items = keyword === 'for' ? itemsOf(value) : [value];
      for (const [index, item] of items.entries()) {
        const bound = keyword ? { [variableOf(name)]: item } : undefined;
        const loop = keyword === 'for' ? { forloop: loopAt(index, items.length) } : undefined;
        if (own) {
          scope.push(Object.assign({}, bound, loop));
          yield own.render(scope, emitter);
          scope.pop();
        } else {
          const html = rendering().host.include(name, merge(merge({}, args), bound), merge(variablesOf(scope), loop));
          emitter.write(this.attribute ? inAttribute(html, this.attribute) : html);
        }
      }
    },
    addTo: (outline) => (own ? own.partialScope() || outline.addUnknownCode() : outline.addCall('brick', call)),
    children: (partials, sync) => own?.children(partials, sync) ?? [],
  };
}

/** What `for`, `assign` and `capture` have set, which Liquid's own `include` also passes on. */
function variablesOf(scope: LiquidJs.Context): Context {
  const variables = Object.assign({}, ...(scope as unknown as { scopes: object[] }).scopes) as Context;
  for (const name of ['forloop', 'tablerowloop']) if (name in variables) variables[name] = asItIsNow(variables[name]);
  return variables;
}

/** Makes data of one of Liquid's loops, which will have moved on by the time that a slow brick renders. */
function asItIsNow(loop: unknown): unknown {
  if (!isRecord(loop) || typeof loop.rindex0 !== 'function') return loop;
  const now = merge(loopAt(loop.i as number, loop.length as number), {
    name: loop.name,
    parentloop: asItIsNow(loop.parentloop),
  });
  if (loop.cols)
    for (const name of ['row', 'col', 'col0', 'col_first', 'col_last']) now[name] = (loop[name] as Function)();
  return now;
}

/** What Liquid's own loops walk through. */
function itemsOf(value: unknown): unknown[] {
  if (typeof value === 'string') return value ? [value] : [];
  if (typeof value !== 'object' || value === null) return [];
  return Symbol.iterator in value ? [...(value as Iterable<unknown>)] : Object.entries(value);
}

/** Liquid's `forloop`, as plain data: the brick may render later, or in another engine. */
function loopAt(index0: number, length: number): Context {
  const rindex = length - index0;
  return { index: index0 + 1, index0, rindex, rindex0: rindex - 1, first: index0 === 0, last: rindex === 1, length };
}
