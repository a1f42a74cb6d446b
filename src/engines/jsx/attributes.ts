import { type Context, isRecord } from '../../util/context.js';
import { escapeHtml } from '../../util/escape.js';
import { Fixed, tape } from '../../util/tape.js';
import type { ViewHost } from '../html/view.js';
import { mistake } from '../engine.js';
import { type AttributeKind, attributeOf } from './names.js';
import { isElement, isHtml, textOf } from './nodes.js';

/** An element's attributes, each after a space. `rootClass` goes first among its classes. */
export function attributes(props: Context, rootClass: string | undefined, isXml: boolean): string {
  let html = '';
  for (const name in props) {
    if (name === 'children') continue;
    const value = props[name];
    if (value == null) continue;
    const { kind, open, bare } = attributeOf(name);
    if (kind === 'ignored') continue;

    if (typeof value === 'boolean' && kind !== 'worded') {
      if (value && kind !== 'class') html += isXml ? `${open}"` : bare;
    } else if (kind === 'class' && rootClass !== undefined) {
      html += `${open}${rootClass} ${valueOf(kind, name, value)}"`;
      rootClass = undefined;
    } else {
      html += open + valueOf(kind, name, value) + '"';
    }
  }
  return rootClass === undefined ? html : ` class="${rootClass}"${html}`;
}

const QUOTE = new Fixed('"');

/** The same on the tape, for HTML. */
export function printAttributes(props: Context, host: ViewHost): void {
  for (const name in props) {
    if (name === 'children') continue;
    const value = props[name];
    const { kind, bytes } = attributeOf(name);
    if (typeof value !== 'string' || kind === 'ignored' || kind === 'handler' || host.holdsMarker(value)) {
      if (value != null) host.print(attributes({ [name]: value }, undefined, false));
      continue;
    }
    tape.fixed(bytes);
    tape.escaped(kind === 'link' ? asLink(value) : value, escapeHtml);
    tape.fixed(QUOTE);
  }
}

function valueOf(kind: AttributeKind, name: string, value: unknown): string {
  if (kind === 'handler') return escapeHtml(codeOf(name, value));
  if (typeof value === 'string') return escapeHtml(kind === 'link' ? asLink(value) : value);
  if (typeof value === 'number') return String(value);
  if (isHtml(value) || isElement(value)) return String(value).replaceAll('"', '&quot;');
  if (kind === 'style' && isRecord(value)) return escapeHtml(declarations(value));
  if (name === 'dangerouslySetInnerHTML') throw mistake(`There is no "${name}". Write {raw(html)} inside the element.`);
  return valueOf(kind, name, textOf(value, `The attribute "${name}"`));
}

/** A browser skips spaces and control characters before a URL, and tabs and line breaks in it. */
const SCRIPT_URL = new RegExp(`^[\\0- ]*${[...'javascript:'].join('[\\t\\n\\r]*')}`, 'i');

/** A user's link must not run as code, nor fail the page that shows it. */
const asLink = (url: string): string => (url[0] !== '/' && SCRIPT_URL.test(url) ? 'javascript:void(0)' : url);

/** A browser runs such an attribute, so no escaping would make it text. */
function codeOf(name: string, value: unknown): string {
  if (isHtml(value)) return value.toHTML();
  throw mistake(
    typeof value === 'function'
      ? `"${name}" is a function, but a view runs only on the server. Listen for the event in the brick's client.ts.`
      : `A browser runs "${name}" as code. If no part of it comes from a user, write ${name}={raw('…')}.`,
  );
}

const PROPERTY = /^[\w\u0080-\uffff-]+$/;
const UNITLESS = new RegExp(
  '^--|(opacity|-count|line-clamp|font-weight|line-height|z-index|tab-size|aspect-ratio|font-size-adjust)$|' +
    '^(-\\w+-)?(flex(-grow|-shrink)?|order|orphans|widows|zoom|scale|initial-letter|math-depth|shape-image-threshold|' +
    'grid-(area|(row|column)(-start|-end)?)|(border-image|mask-border)-(outset|slice|width)|' +
    'stroke-(dasharray|dashoffset|miterlimit|width))$',
);
/** An unquoted URL, a string, or one character that may open, close or end something. */
const TOKEN =
  /(?<![\w\\\u0080-\uffff#@-])url\([^"'()\\]*\)|"(?:[^"\\\n\r\f]|\\[^])*"|'(?:[^'\\\n\r\f]|\\[^])*'|\/\*|[;"'\\()[\]{}]/gi;
const CLOSERS: Record<string, string> = { '(': ')', '[': ']' };

/** The declarations of a `style` object. One that would spill into the next is left out, as `element.style` does. */
function declarations(style: object): string {
  let css = '';
  for (const [key, value] of Object.entries(style)) {
    if (value == null || value === '' || typeof value === 'boolean' || !PROPERTY.test(key)) continue;
    const name = key.startsWith('--') ? key : key.replace(/[A-Z]|^ms(?=[A-Z])/g, '-$&').toLowerCase();
    const text = typeof value === 'number' && !UNITLESS.test(name) ? `${value}px` : textOf(value, `The style "${key}"`);
    if (isOneValue(text)) css += `${name}:${text};`;
  }
  return css;
}

function isOneValue(text: string): boolean {
  const open: string[] = [];
  for (const [token] of text.matchAll(TOKEN)) {
    if (token.length > 1 && token !== '/*') continue;
    if (Object.hasOwn(CLOSERS, token)) open.push(CLOSERS[token]!);
    else if (open.pop() !== token) return false;
  }
  return open.length === 0;
}
