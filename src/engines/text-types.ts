import type { Escape } from '../util/escape.js';
import type { Code } from './html/view.js';

/** How values are printed in a view that is neither HTML nor XML. */
export interface TextType {
  escape: Escape;
  /** Whether it is a browser's code. Its escapes leave no markup, so an HTML page may include such a view as it is. */
  isCode?: boolean;
  finish?(text: string): string;
}

const hex = (character: string): string => character.charCodeAt(0).toString(16);
const unicode = (character: string): string => `\\u${hex(character).padStart(4, '0')}`;
const inCss = (character: string): string => `\\${hex(character)} `;

/** JSON that can't end a `<script>`, open a comment in one, or end an attribute in single quotes. */
export function toJson(value: unknown): string {
  return (JSON.stringify(value) ?? 'null').replace(/[<>&'\u2028\u2029]/g, unicode);
}

/** What would end a script, or an element around it whose contents are not parsed either. */
const ENDS_SCRIPT = /(?<=<\/?)s(?=cript)|(?<=<\/)(?=no(?:script|embed|frames)|textarea|title|style|iframe|xmp)./gi;

/** A browser decodes no entities in a script or a style, so what would end one gets an escape of its own language. */
export function codeText(text: string, { element, type = '' }: Code): string {
  if (element === 'style') return text.replace(/(?<=<)[a-z/!?]/gi, inCss);
  return text.replace(/json|^(importmap|speculationrules)$/i.test(type) ? /</g : ENDS_SCRIPT, unicode);
}

const PLAIN: TextType = { escape: (text) => text };
const JSON_TEXT: TextType = { isCode: true, escape: (text) => toJson(text).slice(1, -1) };
/** For a string in any of JavaScript's three kinds of quotes. */
const SCRIPT: TextType = { isCode: true, escape: (text) => JSON_TEXT.escape(text).replace(/[`$]/g, unicode) };
/** Leaves what a colour, a length or a URL needs, and nothing that ends a string, a declaration or a rule. */
const STYLE: TextType = {
  isCode: true,
  escape: (text) => text.replace(/[\\"'<>&{};\n\r\f]|(?<=\/)\*/g, inCss),
};
const CARD: TextType = { escape: (text) => text.replace(/[\\;,]/g, '\\$&').replace(/\r\n?|\n/g, '\\n') };

/** What means something in a table. Until `finish`, each is held by one of Unicode's noncharacters. */
const SPECIAL = '",;\t\r\n';
const FIRST_HOLDER = 0xfdd0;
const HELD = /[\ufdd0-\ufdd5]/g;
/** Stands before a value with which a formula could begin. */
const SIGNED = '\ufdd6';
/** A cell that begins so would be run by a spreadsheet, unless it is just a number, such as `-5` or `+1 (555) 0100`. */
const FORMULA = /^\s*\ufdd6(?![-+][\d\s.,()%\p{Sc}-]*(?:e[-+]?\d+)?$)/iu;

/** A value can't know whether the view has put it in quotes, so the cells that need them get them at the end. */
const TABLE: TextType = {
  escape: (text) =>
    (/^[\s\ufdd3-\ufdd5]*[-+=@]/.test(text) ? SIGNED : '') +
    text.replace(/[",;\t\r\n]/g, (character) => String.fromCharCode(FIRST_HOLDER + SPECIAL.indexOf(character))),
  finish(table) {
    const separator = /[,;\t]/.exec(table.replace(/"[^"]*"/g, ''))?.[0] ?? ',';
    return table.replace(new RegExp(`(?:"[^"]*")+|[^${separator}\r\n]+`, 'g'), (cell) => {
      const needsQuotes = cell.search(HELD) !== -1;
      if (!needsQuotes && !cell.includes(SIGNED)) return cell;
      const text = cell.startsWith('"') ? cell.slice(1, -1).replaceAll('""', '"') : cell;
      const restored = text.replace(HELD, (holder) => SPECIAL[holder.charCodeAt(0) - FIRST_HOLDER]!);
      const inert = (FORMULA.test(restored) ? "'" : '') + restored.replaceAll(SIGNED, '');
      return needsQuotes || text !== cell ? `"${inert.replaceAll('"', '""')}"` : inert;
    });
  },
};

const TYPES: [RegExp, TextType | undefined][] = [
  [/[/+](?:html|xml);/, undefined],
  [/[/+]json;/, JSON_TEXT],
  [/javascript;/, SCRIPT],
  [/\/css;/, STYLE],
  [/\/(?:csv|tab-separated-values);/, TABLE],
  [/\/(?:calendar|(?:x-)?vcard);/, CARD],
  [/\/yaml;/, { escape: (text) => JSON.stringify(text).slice(1, -1) }],
  [/^text\//, PLAIN],
];

export const XML_VIEW = /\.(?:xml|svg|rss|atom|xhtml)\.\w+$/i;

/** Undefined for markup, where each engine escapes in its own way. */
export function textTypeOf(contentType: string | undefined): TextType | undefined {
  return contentType === undefined ? undefined : TYPES.find(([pattern]) => pattern.test(contentType))?.[1];
}

export function isPlainText(contentType: string | undefined): boolean {
  const type = textTypeOf(contentType);
  return type !== undefined && !type.isCode;
}
