import { type Context, isThenable } from '../../util/context.js';
import { mistake } from '../engine.js';

// A view may import another copy of brickpipe than the one that renders it, so nothing here goes by `instanceof`.
// No JSON holds a symbol or a function, so a visitor's data can't pose as markup.
export const ELEMENT: unique symbol = Symbol.for('brickpipe.jsx.element');
export const BUILT_IN: unique symbol = Symbol.for('brickpipe.jsx.builtIn');

export type BuiltIn = 'Fragment' | 'Include' | 'Layout' | 'Fill' | 'ContentFor' | 'ContentOf' | 'Assets';

export interface Component {
  (props: Context): unknown;
  /** The renderer does this one's work itself. */
  [BUILT_IN]?: BuiltIn;
}

/** What a JSX expression makes. Nothing has been called or printed yet. @hidden */
export interface Element {
  readonly kind: typeof ELEMENT;
  readonly type: string | Component;
  readonly props: Context;
  readonly key: unknown;
}

/** Markup that is printed as it is. Handlebars knows its own safe strings by the same method. */
export interface Html {
  /** Returns the markup. */
  toHTML(): string;
}

/** It has the shape of a safe string of Handlebars'. */
export class RawHtml implements Html {
  constructor(readonly string: string) {}

  toHTML(): string {
    return this.string;
  }

  toString(): string {
    return this.string;
  }
}

const FRAGMENT: Component = Object.assign(({ children }: Context) => children, { [BUILT_IN]: 'Fragment' as const });

/** Markup that one view has made for another. It has no `toHTML`, since another engine may print it in an attribute. */
export class Rendered implements Element {
  readonly kind: typeof ELEMENT = ELEMENT;
  readonly type: Component = FRAGMENT;
  readonly props: { children: RawHtml };
  readonly key: unknown;

  constructor(html: string) {
    this.props = { children: new RawHtml(html) };
  }

  toString(): string {
    return this.props.children.string;
  }

  /** What Pug prints in an attribute. */
  toJSON(): string {
    return this.toString();
  }
}

export const isElement = (value: unknown): value is Element => (value as Element | undefined)?.kind === ELEMENT;

export const isHtml = (value: unknown): value is Html => typeof (value as Html | undefined)?.toHTML === 'function';

type MarkupKind = [name: string, is: (value: object) => boolean, Class: new (html: string) => object];

/** The values that an engine prints unescaped, by which a cached copy makes them again. Nunjucks adds its own. */
export const MARKUP_KINDS: MarkupKind[] = [
  ['element', isElement, Rendered],
  ['html', (value) => isHtml(value) && Object.keys(value).join() === 'string', RawHtml],
];

/** The text of a value that is not a string, such as a number or a URL. Throws for one that has none to show. */
export function textOf(value: unknown, place: string): string {
  if (typeof value === 'function')
    throw mistake(`${place} is a function. Call it, or write a component as <${value.name || 'Name'} />.`);
  if (isThenable(value)) throw mistake(`${place} is a promise. Await it in the brick's data handler.`);
  const { toString } = Object(value) as Context;
  if (typeof toString === 'function' && toString !== Object.prototype.toString) return String(value);
  const advice =
    '$$typeof' in Object(value) || '__k' in Object(value)
      ? 'It was made by the JSX of another library: render it with that library, and pass the result to raw().'
      : 'Print one of its fields, or use JSON.stringify().';
  throw mistake(`${place} is an object. ${advice}`);
}
