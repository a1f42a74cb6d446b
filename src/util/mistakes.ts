import path from 'node:path';
import { BrickpipeError, type ErrorCode, toError } from './errors.js';
import type { Log } from './logger.js';
import { onceEach } from './maps.js';

/** Gathers what is wrong with a site, so that all of it can be told at once. */
export class Mistakes {
  readonly #found = new Map<string, BrickpipeError>();
  /** The files whose mistakes don't count. */
  excused: ReadonlySet<string | undefined> = new Set();
  readonly #warn: ((text: string) => void) | undefined;

  /** With `strict`, a warning is a mistake. */
  constructor(log: Log, strict = false) {
    this.#warn = strict ? undefined : onceEach((text) => log.warn(text));
  }

  get hasAny(): boolean {
    return this.#found.size > 0;
  }

  warn(code: ErrorCode, message: string, file?: string, line?: number): void {
    if (this.#warn && !this.excused.has(file)) this.#warn(withPlace({ message, file, line }));
    else this.add(code, message, file, line);
  }

  add(code: ErrorCode, message: string, file?: string, line?: number): void {
    if (!this.excused.has(file)) this.#keep(new BrickpipeError(code, message, { file, line }));
  }

  /** Takes an error as a mistake in `file`, unless it names a place of its own. */
  take(thrown: unknown, file?: string, line?: number): void {
    if (this.excused.has(file)) return;
    const error = toError(thrown);
    const own = error instanceof BrickpipeError ? error : undefined;
    if (own?.file) return [own, ...(own.mistakes ?? [])].forEach((one) => this.#keep(one));
    this.#keep(new BrickpipeError(own?.code ?? 'BAD_BRICK', error.message, { file, line, cause: own?.cause ?? error }));
  }

  attempt<Result>(file: string | undefined, action: () => Result, line?: number): Result | undefined {
    try {
      return action();
    } catch (error) {
      return void this.take(error, file, line);
    }
  }

  throwIfAny(): void {
    if (this.#found.size === 0) return;
    const lines = [...this.#found.keys()].map((line) => `\n  ${line.replaceAll('\n', '\n    ')}`);
    const message = `The site has ${lines.length} ${lines.length === 1 ? 'mistake' : 'mistakes'}:${lines.join('')}`;
    throw new BrickpipeError('LOAD_FAILED', message, { mistakes: [...this.#found.values()] });
  }

  #keep(error: BrickpipeError): void {
    this.#found.set(withPlace(error), error);
  }
}

export function withPlace({ message, file, line }: Pick<BrickpipeError, 'message' | 'file' | 'line'>): string {
  return file ? `${shortPath(file)}${line ? `:${line}` : ''}: ${message}` : message;
}

export function shortPath(file: string): string {
  const relative = path.relative(process.cwd(), file);
  return relative.startsWith('..') ? file : relative || '.';
}
