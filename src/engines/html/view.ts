import type { Context } from '../../util/context.js';
import type { Escaping } from '../../util/escape.js';
import type { Scope } from '../../util/scope.js';

/** What a template may ask of the page that it is part of. HTML comes back as a marker: see markers.ts. */
export interface ViewHost {
  /** Set if the view goes around other markup. Its context is then a copy, made for this rendering. */
  readonly markup?: Markup;
  /** `item` holds the template's own variables at that point, such as a loop's item; `args` win over it. */
  include(name: unknown, args?: Context, item?: Context, more?: IncludeExtras): string;
  /** For `View.print`: these put HTML, or text, on the tape. What holds no marker may be put there directly. */
  print(html: string): void;
  printText(text: string, escape: Escaping): void;
  holdsMarker(text: string): boolean;
  /** These spare a marker. The first gives false if `block` has to be read from the context after all. */
  printBlock(): boolean;
  printAssets(): void;
  layout(name: unknown, args?: Context): void;
  contentFor(slot: unknown, html: string, key?: unknown): string;
  contentOf(slot: unknown): string;
  assets(): string;
  /** The text, with nothing that would end the element: neither in itself, nor in the parts that it holds. */
  asCode(text: string, code: Code): string;
  /** Text, not HTML: the engine escapes it like any value. */
  url(name: unknown, params?: Context): string;
  /** Text too. The URL of a file beside the view, or in public/. */
  asset(name: unknown, ...rest: unknown[]): string;
  /** Text too. The URL to which a form sends one of the brick's actions. `inHtml` gives it escaped, at less cost. */
  action(name: unknown, inHtml?: boolean): string;
  readonly hasActions: boolean;
  /** It is made when it is first asked for. */
  readonly context: Context;
  /** What that holds now. Reading it here is quicker. */
  readonly scope: Scope;
  /** What a partial that sees none of its caller's data still has: the site's locals, `res.locals` and `vary`. */
  local(name: string): unknown;
  /** Whether the view is part of a document that no browser will run. */
  readonly isForText: boolean;
}

export interface Code {
  readonly element: 'script' | 'style';
  readonly type?: string | undefined;
}

/** The fields of a context that are HTML, as opposed to data under the same names. */
export type Markup = {
  block: string;
  blocks?: Record<string, string>;
};

export interface IncludeExtras {
  /** The result goes straight into the view's own, where no code can see it. So it needs no marker once it is known, and nothing can change its `args`. */
  isDirect?: boolean;
  /** The template has passed `item` in so many words, so its fields may be props. */
  passesScope?: boolean;
  /** The caller's HTML, for a brick that wraps it. */
  block?: string;
  fills?: Record<string, string>;
}

/** A name that a template spells out, which can therefore be checked at load. */
export interface Reference {
  /** A `slot` is one that it adds to, and a `fill` one that it gives to a brick. */
  kind: 'brick' | 'route' | 'action' | 'slot' | 'fill' | 'asset';
  name: string;
  /** For an asset: the view, or the partial, that names it. */
  file?: string;
  line: number;
  /** The brick goes around the template, not inside it. */
  layout?: boolean;
  /** The brick is given markup to wrap. */
  wraps?: boolean;
  /** The names of the arguments that it spells out. */
  args?: string[];
  /** It may pass others too: by a spread, a variable or a scope. */
  moreArgs?: boolean;
}

export interface View {
  render(context: Context, host: ViewHost): string | Promise<string>;
  /** The same as bytes, on util/tape.ts. An include that `isDirect` then prints itself. */
  print?: ((host: ViewHost) => void) | undefined;
  /** It never gives a promise. One that can `print` needn't say so. */
  isSync?: boolean;
  references: Reference[];
  /** True when it calls `contentFor`, or might through a partial or a brick whose name is computed. */
  mayFillSlots: boolean;
  /** It may include or extend a brick that `references` lack. */
  hidesBricks?: boolean;
  /** False only where it is certain that the template never prints `block`. */
  printsBlock?: boolean;
  /** The same view with this class on its root, if the template spells that element out and can print no other. */
  withRootClass?(className: string): View | undefined;
  hasRootClass?: boolean;
  /** For `check --types`: Pug's linked tree, or the text of a Handlebars view, whose tree compiling has rewritten. */
  syntax?: { pug?: object; handlebars?: string };
  file?: string;
  /** Other files that were compiled into it. */
  partials?: string[];
  /** It may run a partial or a component that is in no file of the site's views, nor among its `partials`. */
  hidesSource?: boolean;
}
