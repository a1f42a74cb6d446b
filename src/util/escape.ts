import { attempt } from './errors.js';

export type Escape = (text: string) => string;

/** One that replaces some ASCII characters, and says with what. */
export type Escaping = Escape & { readonly byCode: readonly (string | undefined)[]; readonly replaces: Uint8Array };

/** Up to this length, looking at each character is quicker than starting a RegExp. */
const SHORT = 16;

/** Replaces each of these ASCII characters. All of a page's text comes this way, so there is no callback for each. */
export function escaping(replacements: Record<string, string>): Escaping {
  const byCode = Array.from({ length: 128 }, (_, code) => replacements[String.fromCharCode(code)]);
  const characters = Object.keys(replacements).join('');
  const special = new RegExp(`[${characters.replace(/[\\\]^-]/g, '\\$&')}]`);
  const escape: Escape = (text) => {
    if (text.length > SHORT && !special.test(text)) return text;
    let escaped = '';
    let copied = 0;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      const replacement = code < 128 ? byCode[code] : undefined;
      if (replacement === undefined) continue;
      escaped += text.slice(copied, index) + replacement;
      copied = index + 1;
    }
    return copied === 0 ? text : escaped + text.slice(copied);
  };
  return Object.assign(escape, { byCode, replaces: Uint8Array.from(byCode, (text) => Number(text !== undefined)) });
}

export const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

export const escapeHtml: Escaping = escaping(ENTITIES);

// oxlint-disable-next-line no-control-regex -- these are the characters in question
const NOT_XML = /[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g;

/** XML has no way to write these, and one of them in a user's text would make a whole feed unreadable. */
export const withoutNonXml = (text: string): string => text.replace(NOT_XML, '\ufffd');

/** Undoes percent escapes. Gives undefined if one is broken. */
export function decode(text: string): string | undefined {
  return text.includes('%') ? attempt(() => decodeURIComponent(text)) : text;
}

/** Every byte as an escape. Unlike `encodeURIComponent`, it accepts half a surrogate pair. */
export function escapeAll(text: string): string {
  return Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
}

const UNFIT_FOR_PATH = /[^\w\-.~!$&'()*+,;=:@/%[\]]+/;
const ALL_UNFIT_FOR_PATH = new RegExp(UNFIT_FOR_PATH, 'g');

/** One value of a path or a query. Quotes and parentheses are escaped too, so that it is safe in HTML and CSS. */
export function encodeValue(text: string): string {
  return text.replace(/[^\w\-.~]+/g, escapeAll);
}

/**
 * The one spelling in which patterns and requests are compared. Nothing is decoded, so `/%61dmin` cannot slip past
 * a guard that a host app or a proxy has put on `/admin`.
 */
export function encodePath(path: string): string {
  return UNFIT_FOR_PATH.test(path) ? path.replace(ALL_UNFIT_FOR_PATH, escapeAll) : path;
}
