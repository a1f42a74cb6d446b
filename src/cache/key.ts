import { hash, randomUUID } from 'node:crypto';
import { isTypoOf } from '../util/check.js';
import { BrickpipeError } from '../util/errors.js';
import { keyOf } from '../util/value-key.js';
import type { Run } from '../brick/model.js';
import { idsIn, SECRET } from '../engines/html/markers.js';
import { isForText } from '../page/render.js';
import { PAGE_INPUT } from '../handlers/request.js';
import { siteLocalsOf, variantOf } from '../page/vary.js';
import type { Scope } from '../util/scope.js';
import { LISTED } from '../util/watch.js';
import type { Cache } from './store/cache.js';

const KEY_ADVICE = 'Use strings, numbers, booleans, dates, and lists or plain objects of them; an id is best.';

export const showsView = ({ brick, shown, wants }: Run): boolean => wants.view && shown === brick;

export const wantsDataAlone = (run: Run): boolean => run.brick.view !== undefined && !showsView(run);

/** What a cached run goes by. */
export interface Given {
  names: string[];
  /** Those names whose values middleware has set. A brick with props inside the cached one sees just these. */
  requestLocals: string[];
  /** The ids of the markers in their values. A copy has places for what those stand for, as it has for a block. */
  markers: string[];
  /** Stands for all of that, for the site's version, for how values are escaped, and for where links point. */
  key: string;
}

/** The names that a cached run goes by, as far as their values can be part of a key. */
export function keyNamesOf(run: Run, by: readonly string[] | undefined): readonly string[] {
  const { parent, props, args, visit } = run;
  const names = by ?? Object.keys(props ?? args ?? (parent ? undefined : visit.req?.params) ?? {});
  if (parent || args) return by ? names : names.filter((name) => name !== 'defer');
  return visit.resources.peek(PAGE_INPUT) && !names.includes('input') ? [...names, 'input'] : names;
}

export function givenTo(run: Run, by: readonly string[] | undefined): Given {
  const { scope, props, visit } = run;
  const names: string[] = [];
  let key = '';
  for (const name of keyNamesOf(run, by)) {
    const value = scope.get(name);
    let isPlain = true;
    const spelt = value === undefined && !scope.holderOf(name) ? '' : keyOf(value, () => ((isPlain = false), ''));
    if (isPlain) {
      names.push(name);
      key += `,${JSON.stringify(name)}:${spelt}`;
    } else if (by ? by.includes(name) : props && name in props) {
      const what = by ? `"${name}" in "cache.by"` : `The prop "${name}" of a cached brick`;
      throw new BrickpipeError('NOT_CACHEABLE', `${what} can't be part of a key. ${KEY_ADVICE}`);
    }
    // Any other may be meant for a router handler or a hole, so it is only withheld.
  }
  const requestLocals = by?.filter((name) => isRequestLocal(run, name)) ?? [];
  if (requestLocals.length > 0) key += `r${JSON.stringify(requestLocals)}`;
  const markers = idsIn(key);
  // A value is spelled as JSON, so none can pose as the place of a marker.
  for (const [index, id] of markers.entries()) key = key.replaceAll(SECRET + id, `\0${index}`);
  if (markers.length > 0) key = key.replaceAll(SECRET, '\0');
  key += `${variantOf(visit)?.key ?? ''}${isForText(run) ? 't' : ''};${visit.base}`;
  return { names, requestLocals, markers, key };
}

function isRequestLocal({ scope, visit }: Run, name: string): boolean {
  const holds = (other: Scope): boolean => other.get(name) === scope.get(name);
  return holds(visit.locals) && holds(visit.shared) && !holds(siteLocalsOf(visit));
}

/** The part of a key that stands for what goes around the brick, and what it goes around. */
export function frameOf({ wants, block, fills }: Run): string {
  const frame = wants.view && !wants.layout ? `f${wants.parts?.key ?? ''}` : '';
  if (!fills) return block === undefined ? frame : `${frame}l${block === '' ? 0 : 1}`;
  // A view may ask whether each was given, and whether it is empty.
  const given = Object.entries(fills).map(([name, fill]) => JSON.stringify([name, fill === '']));
  return `${frame}w${block === '' ? 0 : 1}${given.join('')}`;
}

/** For each name, when a second cached brick was made under it in code. */
const twinsMadeAt = new Map<string, number>();

/** Two may differ only in what they close over, so other processes know just one that was alone when the site opened. */
export function codeBrickId(name: string, handler: unknown): (cache: Cache) => string {
  const madeAt = performance.now();
  twinsMadeAt.set(name, twinsMadeAt.has(name) ? Math.min(madeAt, twinsMadeAt.get(name)!) : Infinity);
  const own = JSON.stringify(`${name} ${randomUUID()}`);
  const common = JSON.stringify(`${name} ${hash('sha1', String(handler), 'base64url')}`);
  return ({ openedAt }) => `code${madeAt < openedAt && twinsMadeAt.get(name)! > openedAt ? common : own}`;
}

export const NONCE_ADVICE =
  'A nonce is new for each request, so move the tag that prints it to a brick of its own, with "cache = false".';

/** A name that was looked up while a copy was made, and was neither in its key nor set inside it. */
export interface Read {
  name: string;
  reader: string;
  /** `locals` is what the bricks with props inside it see. */
  from: 'data' | 'view' | 'locals';
}

/** The first `ofData` lookups in the brick's own scope were made before its view. */
export function readsIn(own: Scope, ofData: number, locals: Scope): Read[] {
  const all = ({ watching }: Scope, from: (index: number) => Read['from']): Read[] =>
    Array.from(watching!.lookups, ([name, reader], index) => ({ name, reader, from: from(index) }));
  return [...all(own, (index) => (index < ofData ? 'data' : 'view')), ...all(locals, () => 'locals')];
}

/** No reader may have something else under a name that its copy has read, whichever of them missed the cache. */
export function assertMayUse(run: Run, reads: readonly Read[], by: readonly string[] | undefined): void {
  const { scope, visit, brick } = run;
  for (const read of reads) {
    if (read.name === LISTED || (read.from !== 'data' && !showsView(run))) continue;
    const own = (read.from === 'locals' ? visit.shared : scope).get(read.name);
    if (Object.is(own, siteLocalsOf(visit).get(read.name))) continue;
    const reader =
      read.reader === brick.name ? `The cached brick "${brick.name}"` : `"${read.reader}", inside "${brick.name}",`;
    const problem = `${reader} reads "${read.name}", which the cache keeps from it, since it is not in "cache.by".`;
    throw new BrickpipeError('NOT_CACHEABLE', `${problem} ${adviceFor(run, read, own, by)}`);
  }
  // Only a brick that lists its fields, as a spread does, could miss one without a read that names it.
  const isRead = (name: string): boolean => reads.some((read) => read.name === name);
  if (by && isRead(LISTED))
    for (const name of by) if (!scope.holderOf(name) && !isRead(name)) assertNoSlip(run, name, by);
}

/** A name in `by` may be missing, as a guest's `user` is. It is a slip if one like it is withheld. */
function assertNoSlip(run: Run, name: string, by: readonly string[]): void {
  const bare = (text: string): string => text.toLowerCase().replace(/[-_]/g, '');
  // A plural, or a short word with another letter, is as likely to be a name in its own right.
  const isTypo = (one: string): boolean =>
    name.length > 4 && one !== `${name}s` && name !== `${one}s` && isTypoOf(name, one);
  const isLike = (one: string): boolean => bare(one) === bare(name) || isTypo(one);
  const isWithheld = (one: string): boolean => !by.includes(one) && !siteLocalsOf(run.visit).holderOf(one);
  const meant = Object.keys(run.scope.flat()).find((one) => isLike(one) && isWithheld(one));
  if (!meant) return;
  const problem = `"cache.by" has "${name}", which the brick neither has nor reads, so all would share one copy.`;
  throw new BrickpipeError('NOT_CACHEABLE', `${problem} Did you mean "${meant}"? If not, set "${name}" to null.`);
}

function adviceFor(run: Run, { name, from }: Read, own: unknown, by: readonly string[] | undefined): string {
  if (name === 'cspNonce') return NONCE_ADVICE;
  if (from === 'locals' && by?.includes(name))
    return `The "${name}" that is listed is not the one in res.locals: rename one, or pass it as a prop.`;
  if (own === run.visit.req?.app.locals[name])
    return `It is in app.locals. If it never changes, put it in the site's "locals". If it does, list it.`;
  if (typeof own === 'function')
    return `Put that function in the site's "locals", or in "vary.locals" if it depends on the language.`;
  const names = keyNamesOf(run, by);
  if (from !== 'locals' && names.includes(name)) return `Its value can't be part of a key. ${KEY_ADVICE}`;
  const list = [...new Set([...names, name])].map((each) => `'${each}'`).join(', ');
  return `Write by: [${list}], or show it in a child with "cache = false".`;
}
