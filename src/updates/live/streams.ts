import { randomBytes } from 'node:crypto';
import { type EventWriter, formatEvent, openEvents } from '../../events/events.js';
import { visitFor } from '../../http/visit.js';
import { gatesOfNeed } from '../../page/gates.js';
import { passesAll } from '../../page/screen.js';
import { BrickpipeError } from '../../util/errors.js';
import { link, unlink } from '../../util/maps.js';
import { brickNamed, type Exchange } from '../admit.js';
import { staleAddress } from '../headers.js';
import type { UpdatesSetup } from '../index.js';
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

/** What one request has handed in. */
interface Handed {
  /** Of one that can't be read, or whose bricks refuse the request, the page only fetches the instances again. */
  tickets: { key: string; ticket: Ticket | undefined }[];
  /** Any guard of the page may go by the user. A browser that has lost its user comes back, and meets them all again. */
  needsUser: boolean;
}

/** One page's event stream. Each event lists the keys of the tickets whose tags have been invalidated. */
interface Stream {
  readonly writer: EventWriter;
  /** The keys that it knows each tag's id by. */
  readonly keys: Map<string, Set<string>>;
  /** How many those are in all. */
  size: number;
  readonly changed: Set<string>;
  timer?: NodeJS.Timeout | undefined;
}

/**
 * The streams that tell open pages which of their live instances have changed.
 *
 * A page opens one with the tickets that fit in a URL. It hands in the rest, and those of instances that come later,
 * with further requests. Each passes the guards of its own page, and may reach any process, which passes it on.
 */
export class ChangeStreams {
  readonly changes: Changes;
  readonly #setup: UpdatesSetup;
  readonly #byId = new Map<string, Stream>();
  readonly #byTag = new Map<string, Set<Stream>>();

  constructor(setup: UpdatesSetup) {
    this.#setup = setup;
    this.changes = new Changes(setup.store, (id) => {
      // Tickets that were on their way here may be lost too, so each page starts afresh.
      if (id === undefined) for (const { writer } of this.#byId.values()) writer.close();
      else for (const stream of this.#byTag.get(id) ?? []) tell(stream, stream.keys.get(id)!);
    });
  }

  /** The URL ends in `~STREAM~TICKET~TICKET…`. With no stream's id, it opens one, and gives that. */
  async answer(exchange: Exchange): Promise<EventWriter | undefined> {
    const { sent, res } = exchange;
    const [id = '', ...tickets] = sent.watch!;
    const isSound = WATCH.test(sent.watch!.join('~')) && (id === '' || sent.wanted.length === 0);
    const handed = isSound && (await read(tickets, exchange));
    if (!handed) throw staleAddress(res);
    if (id === '' || sent.method === 'HEAD') return this.#open(handed, exchange);

    const { store } = this.#setup;
    const stream = this.#byId.get(id);
    if (stream) this.#watch(stream, handed);
    else if (store.isShared) await store.topics.publish(topicOf(id), handed);
    else throw new BrickpipeError('BAD_ADDRESS', 'This event stream has ended.', { status: 410 });
    return void res.status(204).end();
  }

  #open(handed: Handed, { res, next }: Exchange): EventWriter | undefined {
    const { connections, replies } = this.#setup;
    // Its heartbeat is an event, since a script can't see a comment, and it takes silence for a broken connection.
    const writer = openEvents(connections, res, next, 'data: ');
    if (!writer) return undefined;
    replies.inFlight.delete(res);

    const id = randomBytes(16).toString('base64url');
    const stream: Stream = { writer, keys: new Map(), size: 0, changed: new Set() };
    this.#byId.set(id, stream);
    writer.connection.signal.addEventListener('abort', () => {
      this.#byId.delete(id);
      for (const tag of stream.keys.keys()) unlink(this.#byTag, tag, stream);
    });
    writer.connection.subscribe<Handed>(topicOf(id), (more) => this.#watch(stream, more));
    writer.send(formatEvent(id, { event: 'ready' }));
    this.#watch(stream, handed);
    return writer;
  }

  #watch(stream: Stream, { tickets, needsUser }: Handed): void {
    const { connection } = stream.writer;
    if (connection.ended) return;
    connection.needsUser ||= needsUser;
    for (const { key, ticket } of tickets) {
      if (!ticket || this.changes.since(ticket.moment, ticket.ids)) tell(stream, [key]);
      for (const id of ticket?.ids ?? []) {
        if (link(stream.keys, id, key)) stream.size++;
        link(this.#byTag, id, stream);
      }
    }
    if (stream.size <= MOST_TAGS) return;
    connection.warn(`was closed: its page follows more than ${MOST_TAGS} tags. Tag a list, not each item.`);
    stream.writer.close();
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

function tell(stream: Stream, keys: Iterable<string>, wait = GATHER_MS): void {
  const { writer, changed } = stream;
  for (const key of keys) changed.add(key);
  stream.timer ??= setTimeout(() => {
    stream.timer = undefined;
    if (changed.size === 0 || !writer.isOpen()) return;
    writer.send(formatEvent([...changed].join(' ')));
    changed.clear();
    tell(stream, [], QUIET_MS);
  }, wait).unref();
}
