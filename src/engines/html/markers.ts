import { randomInt } from 'node:crypto';
import { BrickpipeError } from '../../util/errors.js';

/*
 * A template never sees the HTML of an include, a block or a slot, since that may not be there yet. It sees a marker:
 *
 *   <dIv q{secret}{id}="&'`\">z{secret}</dIv>
 *
 * The marker is a sample of HTML, so what becomes of it shows what the template meant to do with the real thing. It has
 * each character that an engine escapes, and both cases. It is a <div>, which Markdown leaves alone, around some text,
 * which is left when tags are stripped. The secret keeps a visitor's text from posing as one.
 */

export const randomDigits = (count: number): string => String(randomInt(10 ** (count - 1), 10 ** count));

export const SECRET: string = randomDigits(14);
export const ID_LENGTH = 16;

const OPENING = '<dIv q';
const SIGN = `dIv q${SECRET}`;
const TEXT = `z${SECRET}`;
const CLOSING = `="&'\`\\">${TEXT}</dIv>`;

/** A helper gets a marker with this in it many times, so that it can't shorten, tidy or wrap the text unnoticed. */
const FILLER = 'The quick brown fox jumps over the lazy dog,  0123456789\n\n';
const FILLED = FILLER.repeat(100) + TEXT;

const PROBES = [...'<="&\'`\\>/'];
const NAMES = ['lt', 'equals', 'quot', 'amp', 'apos', 'grave', 'bsol', 'gt', 'sol'];

/** Matches a marker at its secret, however often it has been escaped. It captures the probes in their order. */
const ESCAPED = (() => {
  const [lt, equals, quote, amp, apostrophe, tick, backslash, gt, slash] = PROBES.map((probe, index) => {
    const code = probe.charCodeAt(0);
    const hex = code.toString(16);
    return `(&(?:amp;|#38;)*(?:${NAMES[index]}|#0*${code}|#x0*(?:${hex}|${hex.toUpperCase()}));|\\x${hex})`;
  });
  const tag = `(?<=${lt}dIv q)${SECRET}\\d{${ID_LENGTH}}${equals}${quote}${amp}${apostrophe}${tick}${backslash}\\3${gt}`;
  return new RegExp(`${tag}(?:${FILLER})*${TEXT}\\1${slash}dIv\\8`, 'y');
})();

/** What an engine's escaping makes of each character that it changes. */
export type Entities = Readonly<Record<string, string>>;

export const markerFor = (id: string): string => OPENING + SECRET + id + CLOSING;

/** Reads the marker whose secret is at `at`. Gives `entities` if it was escaped, and throws if anything else changed it. */
export function readMarker(html: string, at: number): { start: number; end: number; entities?: Entities | undefined } {
  const start = at - OPENING.length;
  const afterId = at + SECRET.length + ID_LENGTH;
  if (html.startsWith(OPENING, start) && html.startsWith(CLOSING, afterId))
    return { start, end: afterId + CLOSING.length };

  ESCAPED.lastIndex = at;
  const [, ...forms] = ESCAPED.exec(html) ?? refuseToRead();
  const changed = PROBES.map((probe, index) => [probe, forms[index]!]).filter(([probe, form]) => probe !== form);
  const entities = changed.length > 0 ? (Object.fromEntries(changed) as Entities) : undefined;
  return { start: start + 1 - forms[0]!.length, end: ESCAPED.lastIndex, entities };
}

export function idsIn(text: string): string[] {
  if (!text.includes(SECRET)) return [];
  return [...new Set(text.match(new RegExp(`(?<=${SECRET})\\d{${ID_LENGTH}}`, 'g')))];
}

/** Makes a text's markers this process's own, under new ids. `secret` is that of the process that wrote them. */
export function withNewIds(text: string, secret: string, newId: (id: string) => string): string {
  if (!text.includes(secret)) return text;
  const pattern = new RegExp(`${secret}(\\d{${ID_LENGTH}})?`, 'g');
  return text.replace(pattern, (_, id: string | undefined) => SECRET + (id === undefined ? '' : newId(id)));
}

export const withEntities = (html: string, entities: Entities): string =>
  html.replace(/[<="&'`\\>/]/g, (character) => entities[character] ?? character);

const QUOTES: Entities = { '"': '&quot;', "'": '&#39;' };

/** Keeps HTML inside an attribute's quotes. Its text is escaped already, but a browser decodes `srcdoc` twice. */
export const inAttribute = (html: string, name: unknown): string =>
  withEntities(html, name === 'srcdoc' ? { ...QUOTES, '&': '&amp;' } : QUOTES);

/** `what` did something to a marker that can't be done to the HTML behind it. */
export function refuseToRead(what = 'A helper, a filter or some code'): never {
  throw new BrickpipeError(
    'BAD_TEMPLATE',
    `${what} reads or changes the HTML of an include, a block, a slot or the assets. A view can print that HTML, ` +
      'escape it, test it and pass it on, but it never sees the text. Make the change inside the brick that the HTML comes from.',
  );
}

/** The text of a string, or of an engine's own kind of safe string. */
function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  if (typeof value !== 'object' || value === null) return undefined;
  if (value instanceof String) return String(value);
  const { string, val } = value as { string?: unknown; val?: unknown };
  return typeof string === 'string' ? string : typeof val === 'string' ? val : undefined;
}

export const holdsMarker = (value: unknown): boolean => textOf(value)?.includes(SIGN) === true;

/** What a string can be asked without looking at its text. Trimming leaves a part's own white space. */
const BLIND = new Set(['toString', 'valueOf', 'concat', 'trim', 'trimStart', 'trimEnd', 'constructor']);

export const readsText = (member: unknown): boolean =>
  typeof member === 'string' && Object.hasOwn(String.prototype, member) && !BLIND.has(member);

/** Gives back the value whose `member` a template is about to use, unless that would read a marker. */
export function readable<Value>(value: Value, member: string): Value {
  return holdsMarker(value) ? refuseToRead(`".${member}"`) : value;
}

type Helper = (this: never, ...args: never[]) => unknown;

/** Makes one of an engine's own filters, which works on its input's text, refuse a marker. */
export function blind<Own extends Helper>(name: string, filter: Own): Own {
  return function (this: never, ...args: never[]) {
    return holdsMarker(args[0]) ? refuseToRead(`The filter "${name}"`) : filter.apply(this, args);
  } as Own;
}

/** Lets a site's helper pass markers on, and fails one that measures or cuts them, which `readMarker` wouldn't notice. */
export function watched<Own extends Helper>(name: string, helper: Own): Own {
  return new Proxy(helper, {
    apply(_helper, self, args: unknown[]) {
      let isGiven = args.some(holdsMarker);
      const given = isGiven ? args.map(filled) : args;
      // Handlebars hands a block to its helper as a function.
      const options = args.at(-1) as { fn?: unknown; inverse?: unknown } | undefined;
      if (typeof options?.fn === 'function' && typeof options.inverse === 'function') {
        const block = options.fn as (...args: unknown[]) => unknown;
        options.fn = Object.assign((...args: unknown[]) => {
          const html = block(...args);
          isGiven ||= holdsMarker(html);
          return html;
        }, block);
      }
      const result: unknown = Reflect.apply(helper, self, given);
      return isGiven && isMadeOfMarker(result, given) ? refuseToRead(`The helper "${name}"`) : result;
    },
  });
}

function filled(value: unknown): unknown {
  if (!holdsMarker(value)) return value;
  const text = textOf(value)!.replaceAll(FILLED, TEXT).replaceAll(TEXT, FILLED);
  return typeof value === 'string' ? text : new (value!.constructor as new (text: string) => unknown)(text);
}

/** A result with no marker in it is fine if the helper only tested the marker, or chose another value. */
function isMadeOfMarker(result: unknown, args: unknown[]): boolean {
  if (args.includes(result) || holdsMarker(result)) return false;
  const text = textOf(result);
  if (text === undefined) return typeof result === 'number';
  return text.length >= FILLED.length || /<dI|Iv>|quick brown/.test(text);
}
