import type { Brick, Run } from '../../brick/model.js';
import { FAILED, tagListsOf, type Tags } from '../../handlers/tags.js';
import { obtain, type Resource } from '../../util/maps.js';
import { instancesOf } from '../instances.js';
import type { Signer } from '../signer.js';
import { type Moment, tagIdOf } from './changes.js';

/** So that any one ticket fits in a URL. */
const MOST_TAGS = 100;
const SHORT_LIST = 10;
const KEY_LENGTH = 8;
const NEVER_UPDATES =
  'that instance will never update. Call tag() in its data handler, also when there is no data yet.';

/**
 * What a page hands back to be told of an instance's changes, if all the `bricks` let it in. Its text is the key that
 * events name, and then this, encrypted. So a process remembers nothing of its pages, and the browser learns no tag.
 */
export type Ticket = { moment: Moment; bricks: string[]; ids: string[] };

export const isLive = ({ options, boundary }: Brick): boolean => options.live === true && boundary !== undefined;

/** Thousands may share a long list of tags. Of those with the same bricks, the first has its tickets, the rest a key. */
const WRITTEN: Resource<Map<Tags, Map<string, string>>> = { open: () => new Map() };

/** For the browser's script. With `again`, that fetches the instance once more. */
export function liveNotes(run: Run, isUnfinished: boolean): { live: string[]; again: true | undefined } {
  const { visit, brick } = run;
  const instances = instancesOf(visit);
  const bricks = [...instances.of(run).around, brick.name];
  const lists = [...tagListsOf(run)];
  const own = new Set(lists.filter(({ length }) => length <= SHORT_LIST).flat());
  // A brick that has failed may not have got as far as naming its tags.
  const isIncomplete = own.delete(FAILED) || isUnfinished;
  const live = writeTickets(run, own, bricks);
  const written = visit.resources.get(WRITTEN, undefined);
  for (const list of lists.filter(({ length }) => length > SHORT_LIST)) {
    const keys = obtain(written, list, () => new Map());
    const tickets = keys.has(bricks.join()) ? [keys.get(bricks.join())!] : writeTickets(run, new Set(list), bricks);
    keys.set(bricks.join(), keyOf(tickets[0]!));
    live.push(...tickets);
  }
  if (visit.runtime.debug && live.length === 0 && !isIncomplete && !run.stopped)
    visit.runtime.warn(`The live brick "${brick.name}" was rendered with no tags, so ${NEVER_UPDATES}`);
  return { live, again: isIncomplete || instances.subject.isBehind || undefined };
}

function writeTickets(run: Run, tags: Set<string>, bricks: string[]): string[] {
  const instances = instancesOf(run.visit);
  const { signer, streams } = instances.site;
  const { place } = instances.pageOf(run)!;
  const left = Array.from(tags, tagIdOf).sort();
  const key = keyOf(signer.sign('live', `${left.join()} ${place}`)[0]);
  const tickets: string[] = [];
  while (left.length > 0) {
    const json = JSON.stringify([streams!.changes.arrivalOf(run.visit.req!), bricks, left.splice(0, MOST_TAGS)]);
    tickets.push(key + signer.seal(`live ${key} ${place}`, json));
  }
  return tickets;
}

/** Undefined for one that was altered, or made for another place, or with a secret that the site no longer has. */
export function readTicket(signer: Signer, place: string, text: string): Ticket | undefined {
  const json = signer.unseal(`live ${keyOf(text)} ${place}`, text.slice(KEY_LENGTH));
  const [moment, bricks, ids] = JSON.parse(json ?? '[]');
  return json ? { moment, bricks, ids } : undefined;
}

export const keyOf = (text: string): string => text.slice(0, KEY_LENGTH);
