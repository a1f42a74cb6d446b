import type { Context } from '../../../util/context.js';
import { BUILT_IN, ELEMENT, isElement, isHtml, RawHtml, textOf } from '../nodes.js';
import type { BuiltIn, Element, Html } from '../nodes.js';
import type { ActionName, ArgsOf, BrickName, RouteName, RouteParams } from '../../brick-types.js';
import { current, rendering } from '../../rendering.js';
import { Renderer } from '../render.js';
import type { Child } from './elements.js';

type Call<Name> = { brick: Name; children?: Child } & NoInfer<ArgsOf<Name>>;

/** The attributes of `Include` that say when its brick arrives. */
interface Timing {
  /** Sends the page without waiting for this brick, which follows in the same response. */
  defer?: boolean;
  /** Has the browser fetch this brick, at once or when it scrolls into view. */
  lazy?: boolean | 'visible';
}

function builtIn(name: BuiltIn): (props: object) => Element {
  const component = (props: object): Element => jsx(component, props as Context);
  return Object.assign(component, { [BUILT_IN]: name });
}

/** Groups children without an element of its own. `<>…</>` is short for it. See docs/engines.md. */
export const Fragment: (props: { children?: Child }) => Element = builtIn('Fragment');

/**
 * Shows another brick. The other attributes are its props, and its children are its `block`. See docs/engines.md.
 *
 * @example <Include brick="reviews" id={book.id} defer />
 */
export const Include: <Name extends BrickName>(props: Call<Name> & Timing) => Element = builtIn('Include');

/**
 * Puts a brick around the whole view, which it prints as `block`. See docs/engines.md.
 *
 * @example <Layout brick="shell" title="Home"><h1>Hello</h1></Layout>
 */
export const Layout: <Name extends BrickName>(props: Call<Name>) => Element = builtIn('Layout');

/**
 * Gives the `Include` around it a named piece of markup, which that brick prints as `blocks.name`. See docs/engines.md.
 *
 * @example <Include brick="card">Body<Fill name="footer">Footer</Fill></Include>
 */
export const Fill: (props: { name: string; children?: Child }) => Element = builtIn('Fill');

/**
 * Adds its children to one of the page's slots. Of a slot's entries with the same `key`, only the last shows.
 * See docs/engines.md.
 *
 * @example <ContentFor name="head" key="title"><title>{book.title}</title></ContentFor>
 */
export const ContentFor: (props: { name: string; key?: string | number; children?: Child }) => Element =
  builtIn('ContentFor');

/**
 * Prints all that the page's bricks add to a slot. See docs/engines.md.
 *
 * @example <head><ContentOf name="head" /></head>
 */
export const ContentOf: (props: { name: string }) => Element = builtIn('ContentOf');

/**
 * Links the styles and scripts of the page's bricks. See docs/engines.md.
 *
 * @example <head><Assets /></head>
 */
export const Assets: (props: object) => Element = builtIn('Assets');

/**
 * Marks a string as HTML, so that it is not escaped. Never give it a user's text. See docs/engines.md.
 *
 * @example <article>{raw(post.html)}</article>
 */
export function raw(html: string | Html | Element | null | undefined): Html {
  if (isHtml(html)) return html;
  if (isElement(html)) return new RawHtml(String(html));
  return new RawHtml(html == null || typeof html === 'boolean' ? '' : textOf(html, 'The argument of raw()'));
}

/**
 * The URL of a named route. Parameters that its path doesn't use go into the query. See docs/engines.md.
 *
 * @example <a href={url('book', { id: book.id })}>{book.title}</a>
 */
export function url<Name extends string>(route: RouteName<Name>, ...[params]: RouteParams<Name>): string {
  return rendering('url()').host.url(route, params as Context | undefined);
}

/**
 * The URL to which a form sends one of the brick's actions. See docs/updates.md.
 *
 * @example <form method="post" action={action('add')}>…</form>
 */
export function action<Name extends string>(name: ActionName<Name>): string {
  return rendering('action()').host.action(name);
}

/**
 * The hashed URL of a file beside this one, or of one in `public/` if the name starts with `/`. See docs/assets.md.
 *
 * @example <img src={asset('./logo.svg')} alt="" />
 */
export function asset(file: string): string {
  return rendering('asset()').host.asset(file);
}

type Type = string | ((props: never) => unknown);

class JsxElement implements Element {
  // Declared only, since fields that are defined and then assigned cost twice, and a page makes hundreds of these.
  declare readonly kind: typeof ELEMENT;
  declare readonly type: Element['type'];
  declare readonly props: Context;
  declare readonly key: unknown;

  constructor(type: Type, props: Context, key: unknown) {
    this.kind = ELEMENT;
    this.type = type as Element['type'];
    this.props = props;
    this.key = key;
  }

  toString(): string {
    return new Renderer(current.rendering?.host, 'html').document(this, 'text');
  }
}

/** What compilers turn a tag into. See docs/engines.md. */
export function jsx(type: Type, props: Context, key?: unknown): Element {
  return new JsxElement(type, props, key);
}

/** What compilers turn a tag into when its `key` comes after a spread. See docs/engines.md. */
export function createElement(type: Type, attributes?: Context | null, ...children: unknown[]): Element {
  const { key, __self, __source, ...props } = attributes ?? {};
  if (children.length > 0) props.children = children.length === 1 ? children[0] : children;
  return new JsxElement(type, props, key);
}
