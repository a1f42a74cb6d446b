import type { Brick } from '../../brick/brick.js';
import type { Run } from '../../brick/run.js';
import { FAILED, tagListsOf, type Tags } from '../../handlers/tags.js';
import { obtain } from '../../util/maps.js';
import type { Resource } from '../../util/resources.js';
import { instancesOf } from '../instances.js';
import type { Signer } from '../signer.js';
import { type Moment, tagIdOf } from './changes.js';

/** So that any one ticket fits in a URL. */
const MOST_TAGS = 100;
const SHORT_LIST = 10;
const KEY_LENGTH = 8;

/**
 * What a page hands back to be told of an instance's changes. Its text is a key, which is what the stream calls these
 * tags on this page, and then this, encrypted. So a process needs to remember nothing of the pages that it has sent, and
 * the browser learns no tag. Only a request that all the `bricks` let in is told.
 */
export type Ticket = { moment: Moment; bricks: string[]; ids: string[] };

export const isLive = ({ options, boundary }: Brick): boolean => options.live === true && boundary !== undefined;

/** The key of each long list of tags whose tickets a visit has written, by the bricks that those were for. */
const WRITTEN: Resource<Map<Tags, Map<string, string>>> = { open: () => new Map() };

/**
 * What the browser's script is told of a live instance. Thousands may share a long list of tags, so only the first has
 * its tickets, and the others have just their key. With `again`, the script fetches the instance once more.
 */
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
  if (visit.runtime.debug && live.length === 0 && !isIncomplete && !run.stopped) visit.runtime.warn(noTags(brick));
  return { live, again: isIncomplete || instances.subject.isBehind || undefined };
}

const noTags = ({ name }: Brick): string =>
  `The live brick "${name}" was rendered with no tags, so that instance will never update. ` +
  'Call tag() in its data handler, also when there is no data yet.';

/** The tickets for these tags, which all have one key, and are good at this page's place alone. */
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
