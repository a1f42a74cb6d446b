import type { Properties } from 'csstype';
import type { Element as JsxElement, Html } from '../nodes.js';
import type { Bricks, KeysOf, Member, Merged, Plain, SiteSources, SourcesOf } from '../../brick-types.js';
import type * as Names from '../../../../types/html-names.js';

/** What can stand between tags. `null`, `undefined` and booleans print nothing. */
export type Child = JsxElement | Html | string | number | bigint | boolean | null | undefined | Iterable<Child>;

type Style = Properties<string | number> & Record<`${string}-${string}`, string | number | null | undefined>;
type Text = string | number | bigint | URL | Html | JsxElement;

type ValueOf<Name> = Name extends 'style'
  ? string | Style | false
  : Name extends 'srcdoc'
    ? Html
    : Name extends Names.BooleanAttribute
      ? boolean
      : Name extends Names.BooleanOrTextAttribute | 'popover' | 'crossorigin' | 'sandbox'
        ? Text | boolean
        : Text | false;

/** The compiler itself lets any name with a hyphen pass, such as `data-id`, `aria-label` and `hx-get`. */
type Attributes<Name extends string> = { [Key in Name]?: ValueOf<Key> | null | undefined };

interface Common extends Attributes<Names.GlobalAttribute | 'role'> {
  [handler: `on${Lowercase<string>}`]: Html | false | null | undefined;
  key?: unknown;
}

/** Open Graph's and XML's, which the HTML standard doesn't list. */
interface Unlisted {
  html: 'xmlns' | 'prefix';
  meta: 'property';
  input: 'capture';
}

type HtmlElements = {
  [Tag in keyof Names.HtmlAttributes]: Common &
    Attributes<Names.HtmlAttributes[Tag] | (Tag extends keyof Unlisted ? Unlisted[Tag] : never)> & {
      children?: Tag extends Names.VoidTag ? never : Child;
    };
};

interface SvgAttributes extends Common, Attributes<Exclude<Names.SvgAttribute | 'xmlns', keyof Common>> {
  [namespaced: `${string}:${string}`]: Text | undefined;
  children?: Child;
}

interface AnyAttributes {
  [name: string]: unknown;
  children?: Child;
}

/**
 * The types that the compiler checks JSX against. Use `JSX.Element` for markup, and `JSX.Children` for a component's
 * children. See docs/engines.md.
 */
export declare namespace JSX {
  type Element = JsxElement;
  /** A component's `children`, or a prop that takes markup. */
  type Children = Child;
  type ElementType = keyof IntrinsicElements | ((props: never) => Child);

  interface ElementChildrenAttribute {
    children: unknown;
  }

  interface IntrinsicAttributes {
    key?: unknown;
  }

  interface IntrinsicElements
    extends HtmlElements, Record<Names.SvgTag, SvgAttributes>, Record<Names.MathTag, AnyAttributes> {
    [customElement: `${string}-${string}`]: AnyAttributes;
  }
}

/**
 * A brick's view. `Source` says what it is given: the brick's name, its data handler, or the fields themselves. `More`
 * adds fields. The site's locals are in every view. See docs/types.md.
 *
 * @example const view: View<'book'> = ({ book }) => <h1>{book.title}</h1>;
 */
export type View<Source extends object | keyof Bricks = object, More = unknown> = (
  context: Padded<Merged<[More], Merged<SourcesIn<Source>, Merged<SiteSources, Markup>>>>,
) => Child;

interface Markup {
  /** What a layout or a wrapping brick goes around. */
  block?: JsxElement | '';
  /** Each `Fill` that the caller gave. */
  blocks: Partial<Record<string, JsxElement | ''>>;
}

type SourcesIn<Source> = [Source] extends [keyof Bricks]
  ? SourcesOf<Source>
  : [Source] extends [(params: infer Params, ...rest: never) => infer Result]
    ? [Params, Merged<SourcesOf<HandledBy<Source>>>, Awaited<Result>]
    : [Source];

/** Bricks whose handlers have the same type can't be told apart, so then this is any one of them. */
type HandledBy<Handler> = {
  [Name in keyof Bricks]: Same<Member<Bricks[Name], 'handler'>, Handler> extends true ? Name : never;
}[keyof Bricks];

type Same<One, Other> = unknown extends One ? false : [One, Other] extends [Other, One] ? true : false;

/** A field that only some handlers or results give is optional. */
type Padded<Fields, All extends PropertyKey = KeysOf<Fields>> = Fields extends unknown
  ? Plain<Fields & { [Key in Exclude<All, keyof Fields>]?: undefined }>
  : never;
