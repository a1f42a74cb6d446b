import { type Context, isRecord, isThenable } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Headers } from './download.js';

/** Headers for a remote brick to send. A header that is `undefined` or `null` is left out. See docs/remote.md. */
export type RemoteHeaders = Readonly<Record<string, string | number | boolean | null | undefined>>;

/** Headers, or a function that makes them from the brick's parameters. */
export type Send<Params = Context> = RemoteHeaders | ((params: Params) => RemoteHeaders | PromiseLike<RemoteHeaders>);

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
/** These belong to one connection or one body, or would ask for something other than the whole fragment. */
const RESERVED =
  /^(connection|keep-alive|upgrade|te|trailer|transfer-encoding|expect|content-length|accept-encoding|range|if-.*)$/i;
const NOT_IN_A_VALUE = /[^\t\x20-\x7e\xa0-\xff]/;

export const isToken = (name: string): boolean => TOKEN.test(name);

/** An entry of `headers`, in lower case. */
export function passableHeader(name: string): string {
  if (isToken(name) && !RESERVED.test(name)) return name.toLowerCase();
  const advice = "List the names of headers that describe the visitor, such as 'cookie' or 'accept-language'.";
  throw new BrickpipeError('BAD_OPTION', `remote() can't pass on the header "${name}". ${advice}`);
}

/** Gives the headers of `send` for some parameters. A record is checked at once, and a function's result each time. */
export function senderOf(send: Send = {}): (params: Context) => Headers | PromiseLike<Headers> {
  if (typeof send !== 'function') {
    const fixed = checked(send);
    return () => fixed;
  }
  // The text may be a visitor's, who must not be able to open the brick's breaker with it.
  const check = (given: unknown): Headers => checked(given, { status: 400 });
  return (params) => {
    const given = send(params);
    return isThenable(given) ? given.then(check) : check(given);
  };
}

/** No message quotes a value, which may be a secret. */
function checked(given: unknown, forBadText?: { status: number }): Headers {
  if (!isRecord(given) || Symbol.iterator in given) {
    throw badSend("must be, or give, a plain object of headers, such as { 'x-shop': 'north' }.");
  }
  const headers: Headers = {};
  for (const [name, value] of Object.entries(given)) {
    if (!isToken(name)) throw badSend(`has ${JSON.stringify(name.slice(0, 40))}, which is not the name of a header.`);
    if (RESERVED.test(name))
      throw badSend(`can't set "${name}", which would change how the fragment arrives. Leave it out.`);
    if (value === undefined || value === null) continue;
    if (typeof value !== 'string' && typeof value !== 'boolean' && !Number.isFinite(value)) {
      throw badSend(`needs a string, a finite number or a boolean for "${name}".`);
    }
    const text = String(value);
    if (NOT_IN_A_VALUE.test(text)) {
      const fault = 'a line break, a control character or a character outside Latin-1';
      throw badSend(`has ${fault} in "${name}". Encode the value, as with encodeURIComponent.`, forBadText);
    }
    headers[name.toLowerCase()] = text;
  }
  return headers;
}

function badSend(fault: string, details?: { status: number }): BrickpipeError {
  return new BrickpipeError('BAD_OPTION', `remote(): "send" ${fault}`, details);
}
