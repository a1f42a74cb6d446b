import type { BrickpipeError } from './errors.js';

/** Where failures are reported. `console` and a pino logger both fit. */
export interface Logger {
  error(...args: never[]): void;
  warn(...args: never[]): void;
}

/** What the rest of the code logs through, whichever logger is behind it. */
export interface Log {
  error(message: string, error?: Error, fields?: Record<string, unknown>): void;
  warn(message: string, error?: Error, fields?: Record<string, unknown>): void;
}

export function createLog(logger: Logger): Log {
  // pino and its kin take the fields first; console takes the message first.
  const structured = 'child' in logger;
  const at =
    (level: keyof Log): Log['error'] =>
    (message, error, fields) => {
      const write = logger[level] as (...args: unknown[]) => void;
      try {
        if (structured) write.call(logger, { ...fields, err: error }, message);
        // A message can hold a visitor's text, which console must not read as a format.
        else if (error && !isTold(error, message)) write.call(logger, message.replaceAll('%', '%%'), error);
        else write.call(logger, message);
      } catch (fault) {
        // Logging happens in the middle of containing a failure, which has to go on.
        console.error('The logger threw on this message: %s', message, fault);
      }
    };
  return { error: at('error'), warn: at('warn') };
}

/** The stack of a timeout, or of an open breaker, shows only brickpipe's insides. */
function isTold(error: Error, message: string): boolean {
  const { code } = error as BrickpipeError;
  return (code === 'TIMEOUT' || code === 'DEADLINE' || code === 'BREAKER_OPEN') && message.includes(error.message);
}
