import { SECRET } from '../engines/html/markers.js';
import { NOT_PROPS } from '../handlers/props.js';
import { type Context, isPlainData } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { encoded } from '../util/url.js';
import type { Signer } from './signer.js';

/** In bytes, for the JSON of a brick's props. */
const MOST_FOR_PROPS = 2048;
/** How an action's address begins, and how the address of the instance that offers it does. */
const [ACTION, OFFERS] = [btoa('{"action"'), btoa('{"offers"')];

/** What an address says. It travels as JSON, which the visitor can read but not change. */
export interface Address {
  action?: string | undefined;
  /** The view that the brick's `get` had chosen in place of its own. */
  view?: string | undefined;
  brick: string;
  /** Left out if the brick is the page itself, whose props come from the path. */
  props?: Context | undefined;
  /** How many instances with the same props came before it on the page. */
  nth?: number | undefined;
  /** The bricks that it was inside, outermost first. Their guards are asked as they are when the address is used. */
  around?: readonly string[] | undefined;
  /** Stands for the page's GET route. An error page has none. */
  page?: string | undefined;
  /** The views that the page may show, if that isn't just its own. */
  views?: readonly string[] | undefined;
  /** The method of the route that made the page, if that isn't its GET route. */
  method?: string | undefined;
  /** The status that the page had, if that is an error's. */
  status?: number | undefined;
}

/** The host and the path of a page. What is signed for one place is good nowhere else. */
export const placeOf = (host: string | undefined, path: string): string => `${host?.toLowerCase()} ${encoded(path)}`;

/** Gives an address's token. If that is an action's, the same signing also gives a token for its instance. */
export function tokensOf(json: string, place: string, signer: Signer): [own: string, instance: string] {
  const payload = Buffer.from(json).toString('base64url');
  const [first, second] = signer.sign(`address ${place}`, payload);
  return [`${payload}.${first}`, `${OFFERS}${payload.slice(ACTION.length)}.${second}`];
}

/** Nothing is decoded until the signature has been found good. */
export function fromToken(token: string, place: string, signer: Signer): Address | undefined {
  const dot = token.lastIndexOf('.');
  const [payload, signature] = [token.slice(0, dot), token.slice(dot + 1)];
  const offers = payload.startsWith(OFFERS);
  const signed = offers ? ACTION + payload.slice(OFFERS.length) : payload;
  if (dot < 0 || !signer.verifies(`address ${place}`, signed, signature, offers ? 1 : 0)) return undefined;
  return JSON.parse(Buffer.from(payload, 'base64url').toString()) as Address;
}

/** The part of an address's JSON that has the brick and its props. Throws unless they would come back unchanged. */
export function kindOf({ brick, props }: Pick<Address, 'brick' | 'props'>): string {
  if (!props) return `"brick":${JSON.stringify(brick)}`;
  let fields = '';
  const names = Object.keys(props);
  for (const name of names.length > 1 ? names.sort() : names) {
    const value = props[name];
    if (value === undefined || NOT_PROPS.includes(name)) continue;
    fields += `${fields && ','}${JSON.stringify(name)}:${Number.isFinite(value) ? value : jsonOf(value, name, brick)}`;
  }
  const size = fields.length * 3 < MOST_FOR_PROPS ? 0 : Buffer.byteLength(`{${fields}}`);
  if (size <= MOST_FOR_PROPS) return `"brick":${JSON.stringify(brick)},"props":{${fields}}`;
  const problem = `The props of "${brick}" take ${size} bytes, and its address holds ${MOST_FOR_PROPS}.`;
  throw new BrickpipeError('BAD_ADDRESS', `${problem} Pass an id, and fetch the rest in its data handler.`);
}

export const propsOf = (kind: string): Context => JSON.parse(`{${kind}}`).props as Context;

/** The part that tells one instance from all the others on its page. */
export const idOf = (kind: string, nth: number | undefined): string => (nth ? `${kind},"nth":${nth}` : kind);

function jsonOf(value: unknown, name: string, brick: string): string {
  if (!isJson(value, [])) {
    const advice = 'Use strings, numbers, booleans, null, and lists or plain objects of them; an id is best.';
    throw new BrickpipeError('BAD_ADDRESS', `The prop "${name}" of "${brick}" can't go into its address. ${advice}`);
  }
  const json = JSON.stringify(value);
  if (!json.includes(SECRET)) return json;
  const problem = `"${brick}" is fetched alone, so a prop can't hold an include or a block.`;
  throw new BrickpipeError('BAD_PROPS', `${problem} Include that brick in its own view, or have it wrap the markup.`);
}

function isJson(value: unknown, above: unknown[]): boolean {
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) return true;
  if (!isPlainData(value) || above.includes(value)) return false;
  const items = Array.isArray(value) ? [...value] : Object.values(value).filter((item) => item !== undefined);
  return items.every((item) => isJson(item, [...above, value]));
}
