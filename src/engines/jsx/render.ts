import { type Context, isThenable } from '../../util/context.js';
import { escapeHtml } from '../../util/escape.js';
import { Fixed, tape } from '../../util/tape.js';
import type { Code, ViewHost } from '../html/view.js';
import { mistake } from '../engine.js';
import { fill, rendering, wrapped } from '../rendering.js';
import { codeText } from '../text-types.js';
import { attributes, printAttributes } from './attributes.js';
import { tagOf } from './names.js';
import { BUILT_IN, type BuiltIn, type Component, type Element, isElement, isHtml, Rendered, textOf } from './nodes.js';

/** `foreign` is SVG or MathML inside HTML, where no element is void. `text` and code are not escaped. */
type Syntax = 'html' | 'foreign' | 'xml' | 'text' | Code['element'];

const DIRECT = { isDirect: true };
const END_OF_TAG = new Fixed('>');
const FILL_USAGE = "<Fill> must be inside an <Include>. For a layout's slot, use <ContentFor>.";

export class Renderer {
  readonly #host: ViewHost | undefined;
  #syntax: Syntax;
  /** The class that the next element gets. */
  #rootClass: string | undefined;
  /** What has been printed, unless that goes on the tape. */
  #html = '';
  #isOnTape = false;
  /** What is printed at this point goes into the view's result, and nothing looks at it on the way. */
  #isDirect = false;
  /** An element has begun, so what follows has no say in the doctype. */
  #hasBegun = false;
  #hasHtmlElement = false;

  constructor(host: ViewHost | undefined, syntax: Syntax, rootClass?: string) {
    this.#host = host;
    this.#syntax = syntax;
    this.#rootClass = rootClass;
  }

  /** JSX can't spell a doctype, and a page without one is laid out in quirks mode. */
  document(root: unknown, output: 'text' | 'view' | 'tape'): string {
    const start = tape.position;
    this.#isDirect = output !== 'text';
    this.#isOnTape = output === 'tape';
    this.#print(root);
    if (!this.#hasHtmlElement) return this.#html;
    const parts = tape.take(start);
    // The first may be only spaces.
    const first = parts.slice(0, 2).map((part) => (Buffer.isBuffer(part) || typeof part === 'string' ? part : '.'));
    const doctype = /^\s*<!doctype/i.test(first.join('') + this.#html) ? '' : '<!DOCTYPE html>';
    if (this.#isOnTape) this.#out(doctype);
    for (const part of parts) tape.part(part);
    return doctype + this.#html;
  }

  #out(html: string): void {
    if (!this.#isOnTape) this.#html += html;
    else if (html !== '') this.#host!.print(html);
  }

  #print(child: unknown): void {
    if (typeof child === 'string') {
      if (this.#isOnTape) return this.#host!.printText(child, escapeHtml);
      return this.#out(this.#syntax === 'text' || isCode(this.#syntax) ? child : escapeHtml(child));
    }
    if (typeof child === 'number') return this.#out(String(child));
    if (child == null || typeof child === 'boolean') return;
    if (Array.isArray(child)) {
      for (let index = 0; index < child.length; index++) this.#print(child[index]);
    } else if (isElement(child)) {
      const { type, props } = child;
      if (typeof type === 'string') return this.#element(type, props);
      if (typeof type !== 'function') throw mistake(`A tag is ${String(type)}, not a component. Check its import.`);
      if (type[BUILT_IN]) this.#builtIn(type[BUILT_IN], child);
      else this.#print(call(type, props));
    } else if (isHtml(child)) {
      this.#out(child.toHTML());
    } else {
      this.#print(isIterable(child) ? [...child] : textOf(child, 'A child'));
    }
  }

  #element(name: string, props: Context): void {
    const { open, close, contents, bytes } = tagOf(name);
    const syntax = this.#syntax;
    if (isCode(syntax)) throw mistake(`<${syntax}> holds text, so it can't hold <${name}>.`);
    if (this.#isOnTape && this.#rootClass === undefined) {
      tape.fixed(bytes.open);
      printAttributes(props, this.#host!);
      tape.fixed(END_OF_TAG);
    } else {
      this.#out(`${open}${attributes(props, this.#rootClass, syntax === 'xml')}>`);
    }
    this.#rootClass = undefined;
    this.#hasBegun ||= this.#isDirect;

    const { children } = props;
    if (contents === 'normal' || syntax === 'xml') {
      this.#print(children);
    } else if (contents === 'void') {
      if (children === undefined || this.#aside(children) === '') return;
      throw mistake(`<${name}> can have no children. Put them after it.`);
    } else if (contents === 'foreign' || contents === 'html') {
      this.#syntax = contents;
      this.#print(children);
      this.#syntax = syntax;
    } else if (contents === 'document' || syntax === 'foreign') {
      this.#hasHtmlElement ||= syntax !== 'foreign';
      this.#print(children);
    } else if (contents === 'preformatted') {
      const html = this.#aside(children);
      // A browser drops the first line break.
      this.#out(/^[\n\r]/.test(html) && !isHtml(children) && !(children instanceof Rendered) ? `\n${html}` : html);
    } else {
      const code = { element: contents, type: typeof props.type === 'string' ? props.type : undefined };
      const text = this.#aside(children, contents);
      this.#out(this.#host ? this.#host.asCode(text, code) : codeText(text, code));
    }
    if (this.#isOnTape) tape.fixed(bytes.close);
    else this.#html += close;
  }

  #builtIn(builtIn: BuiltIn, { props, key }: Element): void {
    const { children } = props;
    if (builtIn === 'Fragment') return this.#print(children);
    const host = this.#host ?? rendering(`<${builtIn}>`).host;
    if (builtIn === 'Assets') return this.#out(host.assets());
    const name = nameIn(props, builtIn, builtIn === 'Include' || builtIn === 'Layout' ? 'brick' : 'name');
    switch (builtIn) {
      case 'Include':
        return this.#out(this.#include(host, name, props));
      case 'Layout':
        host.layout(name, this.#argsOf(props));
        return this.#print(children);
      case 'Fill':
        return this.#out(fill(this, name, () => this.#aside(children), FILL_USAGE));
      case 'ContentFor':
        return this.#out(host.contentFor(name, this.#aside(children), props.key ?? key));
      case 'ContentOf':
        return this.#out(host.contentOf(name));
    }
  }

  #include(host: ViewHost, name: string, props: Context): string {
    const args = this.#argsOf(props);
    const isDirect = this.#isDirect && this.#hasBegun;
    if (props.children === undefined) return host.include(name, args, undefined, isDirect ? DIRECT : undefined);
    return host.include(name, args, undefined, { isDirect, ...wrapped(this, () => this.#aside(props.children)) });
  }

  /** Markup among the arguments is rendered here, so that it is the caller's, and any engine can print it. */
  #argsOf(props: Context): Context {
    const args: Context = {};
    for (const name in props) {
      if (name === 'brick' || name === 'children' || name === 'key' || name === '__proto__') continue;
      const value = props[name];
      args[name] = isElement(value) ? new Rendered(this.#aside(value)) : value;
    }
    return args;
  }

  /** Gives what will be looked at, or stand elsewhere in the page. So it has no root, and each include is a marker. */
  #aside(children: unknown, syntax: Syntax = isCode(this.#syntax) ? 'html' : this.#syntax): string {
    const outer = [this.#html, this.#syntax, this.#rootClass, this.#isDirect, this.#isOnTape] as const;
    [this.#html, this.#syntax, this.#rootClass, this.#isDirect, this.#isOnTape] = ['', syntax, undefined, false, false];
    this.#print(children);
    const html = this.#html;
    [this.#html, this.#syntax, this.#rootClass, this.#isDirect, this.#isOnTape] = outer;
    return html;
  }
}

const isCode = (syntax: Syntax): boolean => syntax === 'script' || syntax === 'style';

export function call(component: Component, props: Context): unknown {
  const result = component(props);
  if (!isThenable(result)) return result;
  // Nobody will wait for it, and an unhandled rejection would end the process.
  if (result instanceof Promise) result.catch(() => {});
  const which = component.name && component.name !== 'default' ? `"${component.name}"` : 'The view';
  throw mistake(`${which} is async, and a component can't be. Load its data in a data handler, or make it a brick.`);
}

function nameIn(props: Context, component: BuiltIn, attribute: string): string {
  const name = props[attribute];
  if (typeof name === 'string') return name;
  const given = name === null ? 'null' : typeof name;
  throw mistake(`<${component}> needs a string as its "${attribute}", and was given ${given}.`);
}

function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && Symbol.iterator in value! && !ArrayBuffer.isView(value);
}
