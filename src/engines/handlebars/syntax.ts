import type Handlebars from 'handlebars';
import type { Kind } from '../engine.js';

export type Environment = typeof Handlebars;

export const CONTROL: ReadonlySet<string> = new Set(['if', 'unless', 'each', 'with']);

export const COMPILED_IN = new Set([...CONTROL, 'lookup']);
export const HOOKS = ['helperMissing', 'blockHelperMissing'];
export const BUILT_IN = new Set([...COMPILED_IN, 'log', ...HOOKS]);

/** A name that no template file can hold. Page helpers go by these, which leaves `url` free to be a field. */
export const reserved = (name: string): string => `\0${name}`;

export interface PageCall {
  usage: string;
  /** How many arguments it may have without a block, and with one. */
  inline?: number[];
  block?: number[];
  names?: Kind;
}

export const PAGE_CALLS: ReadonlyMap<string, PageCall> = new Map(
  Object.entries<PageCall>({
    include: {
      usage: "{{include 'card' product=this}} or {{#include 'card'}}…{{/include}}",
      inline: [1, 2],
      block: [1, 2],
      names: 'brick',
    },
    fill: { usage: "{{#include 'card'}}{{#fill 'footer'}}…{{/fill}}{{/include}}", block: [1], names: 'fill' },
    extend: { usage: "{{extend 'shell' title='Shop'}}", inline: [1, 2], names: 'layout' },
    url: { usage: "{{url 'post' id=7}}", inline: [1, 2], names: 'route' },
    action: { usage: "{{action 'add'}}", inline: [1], names: 'action' },
    asset: { usage: "{{asset './logo.svg'}}", inline: [1], names: 'asset' },
    contentFor: {
      usage: "{{contentFor 'title' value}} or {{#contentFor 'head'}}…{{/contentFor}}",
      inline: [2],
      block: [1],
      names: 'slot',
    },
    contentOf: { usage: "{{contentOf 'head'}}", inline: [1] },
    assets: { usage: '{{assets}}', inline: [0] },
  }),
);

// Handlebars' own declarations type every node's `type` as a string, so they cannot be narrowed. These can.

type Located = { loc: Omit<hbs.AST.SourceLocation, 'source'> };
type Value = string | number | boolean | null | undefined;
type Arguments = Located & { params: Expression[]; hash?: { pairs: { key: string; value: Expression }[] } };
type Named = Arguments & { path: Path | Literal };

export type Path = Located & Omit<hbs.AST.PathExpression, 'loc'>;
export type SubExpression = Named & { type: 'SubExpression' };
export type Mustache = Named & { type: 'MustacheStatement'; escaped: boolean };
export type Block = Named & { type: 'BlockStatement'; program?: Program; inverse?: Program };
export type Decorator = Named & { type: 'Decorator' | 'DecoratorBlock'; program?: Program };
type Text = Located & { type: 'ContentStatement' | 'CommentStatement'; value: string };

export interface Program {
  body: Statement[];
  blockParams?: string[];
  /** Handlebars defines a block's inline partials before it enters that block, and `../` in them counts from there. */
  inlines?: 'holds' | 'defines';
}

export interface Literal extends Located {
  type: `${'String' | 'Number' | 'Boolean' | 'Undefined' | 'Null'}Literal`;
  value: Value;
  original: Value;
}

export interface PartialCall extends Arguments {
  type: 'PartialStatement' | 'PartialBlockStatement';
  name: Expression;
  indent?: string;
  program?: Program;
}

export type Expression = Path | Literal | SubExpression;
export type Call = Mustache | Block | SubExpression;
export type Statement = Text | Mustache | Block | PartialCall | Decorator;

export function pathTo(parts: string[], { loc }: Located): Path {
  return { type: 'PathExpression', data: false, depth: 0, parts, original: parts.join('.') || 'this', loc };
}

export function literal(value: string | boolean, { loc }: Located): Literal {
  return { type: typeof value === 'string' ? 'StringLiteral' : 'BooleanLiteral', value, original: value, loc };
}

export function subExpression(name: string, params: Expression[], { loc }: Located): SubExpression {
  return { type: 'SubExpression', path: pathTo([name], { loc }), params, loc };
}

/** What a call names. A literal in that place, as in `{{"first name"}}`, is a name too. */
export function calleeOf({ path }: Call): Path {
  if (path.type === 'PathExpression') return path;
  return { ...pathTo([String(path.original)], path), original: String(path.original) };
}

/** Whether a path is tied to a context by `this` or `./`, by the same loose test as in Handlebars. */
export function isScoped(path: Path): boolean {
  return /^\.|this\b/.test(path.original);
}

/** Whether a path is one plain word, which may therefore name a helper. */
export function isWord(path: Path): boolean {
  return path.parts.length === 1 && path.depth === 0 && !isScoped(path);
}

export function hasArguments(call: Call): boolean {
  return call.params.length > 0 || call.hash !== undefined;
}
