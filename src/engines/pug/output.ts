import { escaping } from '../../util/escape.js';
import { Fixed, tape } from '../../util/tape.js';
import type { ViewHost } from '../html/view.js';

/** As much of Pug's runtime as is used here. */
export interface PugRuntime {
  escape(value: unknown): string;
  attr(name: string, value: unknown, escaped: boolean, terse: boolean): string;
}

/** How a template prints. Each method gives what it has printed `to`. `known[index]` may keep the bytes of its text. */
interface Output<To> {
  text(to: To, known: Fixed[], index: number, text: string): To;
  attribute(to: To, known: Fixed[], index: number, ...attribute: Parameters<PugRuntime['attr']>): To;
  raw(to: To, value: unknown): To;
  escaped(to: To, value: unknown): To;
}

/** Pug leaves the apostrophe alone. */
const escapeMarkup = escaping({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' });
const QUOTE = new Fixed('"');

export function outputsOf({ attr, escape }: PugRuntime): { pug_text: Output<string>; pug_tape: Output<ViewHost> } {
  const asText: Output<string> = {
    text: (html, _known, _index, text) => html + text,
    attribute: (html, _known, _index, name, value, escaped, terse) => html + attr(name, value, escaped, terse),
    raw: (html, value) => html + value,
    escaped: (html, value) => html + escape(value),
  };
  const onTape: Output<ViewHost> = {
    text: (host, known, index, text) => (tape.fixed((known[index] ??= new Fixed(text))), host),
    attribute(host, known, index, name, value, escaped, terse) {
      if (typeof value !== 'string' || !value || !escaped) return onTape.raw(host, attr(name, value, escaped, terse));
      tape.fixed((known[index] ??= new Fixed(` ${name}="`)));
      host.printText(value, escapeMarkup);
      tape.fixed(QUOTE);
      return host;
    },
    raw: (host, value) => (host.print('' + value), host),
    escaped: (host, value) => (host.printText('' + value, escapeMarkup), host),
  };
  return { pug_text: asText, pug_tape: onTape };
}
