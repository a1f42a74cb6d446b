import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import pTimeout from 'p-timeout';
import { BrickpipeError, toError } from '../../util/errors.js';
import { openOutbox, type Outbox } from '../store/outbox.js';
import type { Member, Message, Shared } from '../store/store.js';
import { connect, type Connection } from './connection.js';
import { deleteAndPublish, lookUp } from './format.js';
import type { Setup } from './setup.js';

const RETRY_MS = 200;
/** For a question that a page can do without. */
const QUESTION_MS = 250;
const ANSWER_MS = 1000;
const QUIET_MS = 60_000;
const MAX_OWED_TAGS = 1000;

/** A connection that has been told all that Redis had missed. */
interface Ready {
  connection: Connection;
  outbox: Outbox;
  /** When each question that has no answer yet was asked, oldest first. */
  unanswered: Set<{ askedAt: number }>;
}

/** It keeps reconnecting, and makes up for what either side missed. It rejects only if the first setup can't be made. */
export async function shareThroughRedis(createSetup: () => Setup, member: Member): Promise<Shared> {
  const [id, fingerprint] = [randomUUID(), await member.fingerprint()];
  /** Invalidations that Redis may not have, by tag. They are sent before a new connection is used for anything else. */
  const owed = new Map<string | undefined, Message>();
  const quietUntil = { down: 0, refusing: 0 };
  let [setup, life] = [createSetup(), new AbortController()];
  let ready: Ready | undefined;
  let lastRunId: string | undefined;
  let fault = 'still connecting';
  let [isClosed, isReportedDown] = [false, false];

  const warn = (trouble: string): void => member.log.warn(`${setup.label} ${trouble}`);

  function warnRarely(kind: keyof typeof quietUntil, trouble: string): void {
    if (performance.now() < quietUntil[kind]) return;
    quietUntil[kind] = performance.now() + QUIET_MS;
    isReportedDown ||= kind === 'down';
    warn(trouble);
  }

  function owe(message: Message): void {
    if (message.type === 'publish' || owed.has(undefined)) return;
    if (owed.set(message.tag, message).size <= MAX_OWED_TAGS) return;
    owed.clear();
    owe({ type: 'invalidate-all' });
  }

  async function takeUp(): Promise<void> {
    const connection = await connect(setup, life, (message) => message.from !== id && member.hear(message));
    const sendAll = (messages: Message[]): Promise<unknown> =>
      deleteAndPublish(connection, id, messages).catch((error: unknown) => {
        messages.forEach(owe);
        // Redis still holds the old entries, so nothing more may be read from it until this is made good.
        if (messages.some(({ type }) => type !== 'publish')) life.abort(toError(error));
        throw error;
      });
    const outbox = openOutbox(sendAll, ANSWER_MS);
    // Around a failover there are two primaries for a while, and the new one lacks what only the old one was told.
    const { runId } = connection;
    if (runId === undefined || runId !== (lastRunId ?? runId)) owe({ type: 'invalidate-all' });
    lastRunId = runId ?? '';
    while (owed.size > 0) {
      const sent = Array.from(owed.values(), (message) => outbox.post(message));
      owed.clear();
      await Promise.all(sent);
    }
    member.hear({ type: 'invalidate-all' });
    ready = { connection, outbox, unanswered: new Set() };
    if (isReportedDown) warn('is back.');
    isReportedDown = false;
  }

  async function stayConnected(onAttempt: () => void): Promise<void> {
    for (let attempt = 0; !isClosed; attempt++) {
      const { signal } = (life = new AbortController());
      try {
        if (attempt > 0) setup = createSetup();
        await takeUp();
        onAttempt();
        if (!signal.aborted) await once(signal, 'abort');
      } catch (error) {
        life.abort(toError(error));
      }
      ready = undefined;
      if (isClosed) return;
      // Only the message is kept: ioredis's errors carry the command, which may hold the password.
      fault = toError(signal.reason).message || 'the connection failed';
      warnRarely('down', `is unreachable (${fault}). This process caches alone until it is back.`);
      onAttempt();
      await sleep(RETRY_MS);
    }
  }

  /** Gives nothing if Redis is away, fails or takes longer. While an answer is overdue, it isn't asked. */
  async function ask<Answer>(ms: number, asking: (ready: Ready) => Promise<Answer>): Promise<Answer | undefined> {
    const question = { askedAt: performance.now() };
    const [oldest = question] = ready?.unanswered ?? [];
    if (!ready || question.askedAt - oldest.askedAt > QUESTION_MS || ms < 1) return undefined;
    const unanswered = ready.unanswered.add(question);
    // Not p-timeout, which captures two stack traces for each call: a fifth of a small hit's cost.
    let timer: NodeJS.Timeout;
    const late = new Promise<undefined>((resolve) => (timer = setTimeout(resolve, ms, undefined)));
    const answer = asking(ready).catch(() => undefined);
    void answer.then(() => unanswered.delete(question) && clearTimeout(timer));
    return Promise.race([answer, late]);
  }

  function report(error: unknown): undefined {
    if (!life.signal.aborted) warnRarely('refusing', `did not take part in the cache: ${toError(error).message}`);
  }

  await pTimeout(new Promise<void>(stayConnected), { milliseconds: ANSWER_MS, message: false });
  return {
    lookUp: (key, lifetime) =>
      ask(Math.min(lifetime.maxWait ?? Infinity, QUESTION_MS), async ({ connection, outbox }) => {
        // It must not overtake an invalidation that is waiting for its turn.
        await outbox.answered();
        return lookUp(connection, `${fingerprint} ${key}`, lifetime, report).catch(report);
      }),

    catchUp: async () => (await ask(QUESTION_MS, ({ connection }) => connection.catchUp())) !== undefined,

    async time() {
      // In a cluster, the key makes every process ask the same server.
      const time = await ask(ANSWER_MS, ({ connection: { send, names } }) => send(names.nothing, (one) => one.time()));
      return time && Number(time[0]) * 1000 + Number(time[1]) / 1000;
    },

    async send(message) {
      try {
        if (ready) return await ready.outbox.post(message);
        owe(message);
        throw new Error(fault);
      } catch (error) {
        const effect =
          message.type === 'publish'
            ? `The message for "${message.topic}" reached this process, but may not reach the others.`
            : `"${message.tag}" is invalidated in this process, and will be in the others once Redis is back.`;
        const problem = `${setup.label} is unreachable (${toError(error).message}).`;
        throw new BrickpipeError('STORE_UNREACHABLE', `${problem} ${effect}`, { status: 503 });
      }
    },

    async close() {
      if (isClosed) return;
      [isClosed, fault] = [true, 'the site is closed'];
      await ready?.outbox.emptied();
      life.abort(new Error(fault));
      if (owed.size > 0) warn('never got some invalidations, so other processes may serve those until they expire.');
    },
  };
}
