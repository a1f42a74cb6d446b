import { hash } from 'node:crypto';
import { inspect, types } from 'node:util';
import { outsideAnyRequest } from './async-context.js';
import { type Context, isPlainData } from './context.js';
import type { ErrorCode } from './errors.js';

/** Where failures are reported: `console`, pino, winston, bunyan, log4js or consola. See docs/production.md. */
export interface Logger {
  /** Logs a failure. */
  error(...args: never[]): void;
  /** Logs a warning. */
  warn(...args: never[]): void;
}

type Level = keyof Logger;

/** What the rest of the code logs through, whichever logger is behind it. Repeats are counted, not printed. */
export interface Log {
  /** `subject` is the message, less what differs between repeats. Within one `page`, an entry is printed once. */
  error(message: string, error?: Error, fields?: Context, repeat?: { subject: string; page?: object }): void;
  warn: Log['error'];
  /** Tells the counts of repeats now. */
  flush(): void;
}

const WINDOW_MS = 10_000;
/** How often an entry is printed in a window. A few show which requests were hit, and more show nothing new. */
const MOST_PRINTED = 5;
const MOST_TALLIES = 1000;
const LONGEST_SUBJECT = 500;

/** These say the same of every request that they refuse. */
const REFUSALS: ErrorCode[] = ['BREAKER_OPEN', 'BULKHEAD_FULL', 'OVERLOADED'];
/** The stacks of these show only brickpipe's insides. */
const SELF_EVIDENT: ErrorCode[] = [...REFUSALS, 'TIMEOUT', 'DEADLINE'];

/** How often one entry has come. A failing back end must not flood the log. */
type Tally = { level: Level; subject: string; printsLeft: number; pages: WeakSet<object>; repeats: number };

export function createLog(logger: Logger): Log {
  const write = (level: Level, message: string, error?: Error, fields?: Context): void =>
    Reflect.apply(logger[level], logger, argumentsFor(logger, message, error, fields));
  const tallies = new Map<string, Tally>();
  let timer: NodeJS.Timeout | undefined;

  function flush(): void {
    const repeated = [...tallies.values()].filter(({ repeats }) => repeats > 0);
    tallies.clear();
    clearTimeout(timer);
    process.off('exit', flush);
    for (const { level, subject, repeats } of repeated) {
      const message = `Repeated ${repeats} more ${repeats === 1 ? 'time' : 'times'}: ${subject}`;
      // A count belongs to no request, so a logger must not find one in its async context.
      outsideAnyRequest(() => contained(message, () => write(level, message, undefined, { repeats })));
    }
  }

  function tallyOf(level: Level, subject: string, error: Error | undefined): Tally {
    const isRefusal = REFUSALS.includes(Object(error).code);
    // Refusals come by the thousand when there is no time to spare, and their subject tells them apart.
    const isOwnKey = isRefusal && subject.length <= LONGEST_SUBJECT;
    const key = isOwnKey ? subject : hash('sha256', JSON.stringify([level, subject, causesOf(error).map(traitsOf)]));
    if (tallies.has(key)) return tallies.get(key)!;
    if (tallies.size >= MOST_TALLIES) flush();
    if (tallies.size === 0) timer = setTimeout(flush, WINDOW_MS).unref();
    // Through a buffer, since a slice would keep the whole of a long text alive.
    const short = Buffer.from(subject.slice(0, LONGEST_SUBJECT)).toString();
    const printsLeft = isRefusal ? 1 : MOST_PRINTED;
    return tallies.set(key, { level, subject: short, printsLeft, pages: new WeakSet(), repeats: 0 }).get(key)!;
  }

  function log(level: Level, ...[message, error, fields, repeat]: Parameters<Log['error']>): void {
    contained(message, () => {
      const tally = tallyOf(level, repeat?.subject ?? message, error);
      if (tally.printsLeft > 0 && !(repeat?.page && tally.pages.has(repeat.page))) {
        tally.printsLeft--;
        if (repeat?.page) tally.pages.add(repeat.page);
        write(level, message, error, fields);
      } else if (++tally.repeats === 1) process.off('exit', flush).on('exit', flush);
    });
  }

  return { error: log.bind(null, 'error'), warn: log.bind(null, 'warn'), flush };
}

/** Logging happens in the middle of containing a failure, which has to go on. */
function contained(message: string, log: () => void): void {
  try {
    log();
  } catch (fault) {
    console.error('The logger threw on this message: %s', escapeControls(message), fault);
  }
}

function argumentsFor(logger: Logger, message: string, error?: Error, fields?: Context): unknown[] {
  // pino and bunyan write JSON, in which text stays text by itself.
  if ('child' in logger && !('transports' in logger)) return [{ ...fields, err: error }, message];
  const line = escapeControls(message);
  // Given one object, winston reads nothing in the message as a format. It would write an `Error` in a field as `{}`.
  if ('child' in logger) return [{ ...fields, message: line, ...(error && { stack: inspect(printable(error)) }) }];
  if (!error || (SELF_EVIDENT.includes(Object(error).code) && message.includes(error.message))) return [line];
  // A message can hold a visitor's text, which console must not read as a format.
  return [line.replaceAll('%', '%%'), printable(error)];
}

const isError = (value: unknown): value is Error => value instanceof Error || types.isNativeError(value);
const membersOf = (field: unknown): unknown[] => (isPlainData(field) ? Object.values(field) : [field]);

function causesOf(error: Error | undefined): unknown[] {
  const found = new Set<unknown>([error]);
  for (const one of found) {
    if (!isError(one)) continue;
    const inFields = Object.values(one).flatMap(membersOf).flatMap(membersOf).filter(isError);
    for (const inner of [one.cause, (one as AggregateError).errors, inFields].flat()) found.add(inner);
  }
  return [...found].filter((one) => one != null);
}

/** The text, the simple fields, and the place. Its callers may differ between repeats. */
function traitsOf(error: unknown): string[] {
  if (typeof error !== 'object') return [String(error)];
  const { name, message, stack } = error as Error;
  const fields = Object.entries(error!).filter(([, value]) => Object(value) !== value);
  return [name, message, /^ +at .*/m.exec(String(stack))?.[0], ...fields.flat()].map(String);
}

/** What can begin a line, move the cursor, or reorder what a terminal shows. A tab does none of these. */
const CONTROL = /(?!\t)[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

export function escapeControls(text: string): string {
  const spell = (found: string): string => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replaceAll('\n', '\\n').replaceAll('\r', '\\r').replace(CONTROL, spell);
}

/** An error that is safe to print: itself, or else one whose stack tells all of it, escaped. Only frames keep their lines. */
function printable(error: Error): Error {
  const parts = causesOf(error).map(linesOf);
  if (parts.flat().every((line) => line === escapeControls(line))) return error;
  const stack = parts.map((lines) => lines.map(escapeControls).join('\n')).join('\n  Caused by ');
  return Object.assign(new Error(escapeControls(String(error.message))), { stack });
}

/** What `console` would print of one error, less its causes: its text, its frames and its fields. */
function linesOf(error: unknown): string[] {
  const oneLine = (value: unknown): string => inspect(value, { breakLength: Infinity, compact: true });
  if (!isError(error)) return [oneLine(error)];
  const [message, stack] = [String(error.message), String(error.stack ?? error.name)];
  const text = stack.includes(message) ? stack : `${message} ${stack}`;
  // Nothing in the message may pass for a frame.
  const end = text.indexOf(message) + message.length;
  const [rest, ...frames] = text.slice(end).split(/\n(?= +at )/);
  const fields = Object.entries(error).filter(([, value]) => !membersOf(value).every(isError));
  return [text.slice(0, end) + rest, ...frames, ...fields.map(([name, value]) => `  ${name}: ${oneLine(value)}`)];
}
