import { randomBytes } from 'node:crypto';
import type { Cache } from '../../cache/store/cache.js';
import { type EventWriter, formatEvent, openEvents } from '../../events/events.js';
import { visitFor } from '../../http/visit.js';
import { gatesOfNeed } from '../../page/gates.js';
import { passesAll } from '../../page/screen.js';
import { BrickpipeError } from '../../util/errors.js';
import { link, memoized, unlink } from '../../util/maps.js';
import { brickNamed, type Exchange } from '../admit.js';
import { staleAddress } from '../request.js';
import { Changes } from './changes.js';
import { keyOf, readTicket, type Ticket } from './tickets.js';

/** For one page. */
const MOST_TAGS = 20_000;
/** A stream's id, if any, and more tickets than fit in the URLs that the browser's script makes. */
const WATCH = /^(?:[\w-]{22})?(?:~[\w-]{9,}){1,100}$/;
/** Tags that are invalidated together are told of together. */
const GATHER_MS = 20;
/** The least time between two events, which is what merges a burst. */
const QUIET_MS = 400;

interface Handed {
  /** Of one that can't be read, or whose bricks refuse the request, the page only fetches the instances again. */
  tickets: { key: string; ticket: Ticket | undefined }[];
  /** Any guard of the page may go by the user. A browser that has lost its user comes back, and meets them all again. */
  needsUser: boolean;
}

/**
 * Tell open pages the keys of the tickets whose tags have changed. A page opens one with the tickets that fit in a URL,
 * and hands in others with further requests. Each of those meets its own page's guards, and may reach any process.
 */
export class ChangeStreams {
  readonly changes: Changes;
  readonly #byId = new Map<string, { watch(handed: Handed): void; close(): void }>();
  readonly #byTag = new Map<string, Set<() => void>>();

  constructor(cache: Cache) {
    this.changes = new Changes(cache, (id) => {
      // Tickets that were on their way here may be lost too, so each page starts afresh.
      if (id === undefined) for (const stream of this.#byId.values()) stream.close();
      else for (const listener of this.#byTag.get(id) ?? []) listener();
    });
  }

  /** The URL ends in `~STREAM~TICKET~TICKET…`. With no stream's id, it opens one, and gives that. */
  async answer(exchange: Exchange): Promise<EventWriter | undefined> {
    const { site, sent, res } = exchange;
    const [id = '', ...tickets] = sent.watch!;
    const isSound = WATCH.test(sent.watch!.join('~')) && (id === '' || sent.wanted.length === 0);
    const handed = isSound && (await read(tickets, exchange));
    if (!handed) throw staleAddress(res);
    if (id === '' || sent.method === 'HEAD') return this.#open(handed, exchange);

    const stream = this.#byId.get(id);
    if (stream) stream.watch(handed);
    else if (site.store.cache.shared) await site.store.topics.publish(topicOf(id), handed);
    else throw new BrickpipeError('BAD_ADDRESS', 'This event stream has ended.', { status: 410 });
    return void res.status(204).end();
  }

  #open(first: Handed, { site, res, next }: Exchange): EventWriter | undefined {
    // Its heartbeat is an event, since a script can't see a comment, and it takes silence for a broken connection.
    const writer = openEvents(site.connections, res, next, 'data: ');
    if (!writer) return undefined;
    const { connection, send, close } = writer;
    const id = randomBytes(16).toString('base64url');
    const tell = teller(writer);
    const listenerOf = memoized((key: string) => () => tell(key));
    const followed: [tag: string, key: string][] = [];

    const watch = ({ tickets, needsUser }: Handed): void => {
      connection.needsUser ||= needsUser;
      for (const { key, ticket } of tickets) {
        if (!ticket || this.changes.since(ticket.moment, ticket.ids)) tell(key);
        for (const tag of ticket?.ids ?? []) if (link(this.#byTag, tag, listenerOf(key))) followed.push([tag, key]);
      }
      if (followed.length <= MOST_TAGS) return;
      connection.warn(`was closed: its page follows more than ${MOST_TAGS} tags. Tag a list, not each item.`);
      close();
    };
    site.replies.inFlight.delete(res);
    this.#byId.set(id, { watch, close });
    connection.subscribe(topicOf(id), watch);
    connection.signal.addEventListener('abort', () => {
      this.#byId.delete(id);
      for (const [tag, key] of followed) unlink(this.#byTag, tag, listenerOf(key));
    });
    send(formatEvent(id, { event: 'ready' }));
    watch(first);
    return writer;
  }
}

const topicOf = (stream: string): string => `_brick:${stream}`;

async function read(texts: string[], { site, sent, req, res }: Exchange): Promise<Handed | undefined> {
  const { runtime, stateOf } = site.replies;
  const readable = texts.map((text) => readTicket(site.signer, sent.place, text));
  if (!readable.some(Boolean)) return undefined;
  const visit = visitFor(runtime, req, res, stateOf(req).base, {});
  const refusing = new Set<string>();
  for (const name of new Set(readable.flatMap((ticket) => ticket?.bricks ?? []))) {
    const brick = brickNamed(name, runtime);
    if (!brick || !(await passesAll(visit, gatesOfNeed(brick, runtime.find)))) refusing.add(name);
  }
  const good = readable.map((ticket) => (ticket?.bricks.some((name) => refusing.has(name)) ? undefined : ticket));
  const tickets = texts.map((text, index) => ({ key: keyOf(text), ticket: good[index] }));
  return { tickets, needsUser: runtime.users.hasPassed(req, undefined) };
}

function teller({ send, isOpen }: EventWriter): (key: string) => void {
  const changed = new Set<string>();
  let timer: NodeJS.Timeout | undefined;
  function flush(): void {
    timer = changed.size > 0 && isOpen() ? setTimeout(flush, QUIET_MS).unref() : undefined;
    if (timer) send(formatEvent([...changed].join(' ')));
    changed.clear();
  }
  return (key) => {
    changed.add(key);
    timer ??= setTimeout(flush, GATHER_MS).unref();
  };
}
