import { textOf } from './text.js';

const PROPERTY = /^[\w\u0080-\uffff-]+$/;
/** The properties in which a number is not a length. */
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
export function declarations(style: object): string {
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
