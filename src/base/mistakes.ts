import path from 'node:path';
import { BrickpipeError, type ErrorCode, toError } from './errors.js';

/** Gathers what is wrong with a site, so that all of it can be told at once. */
export class Mistakes {
  readonly #found = new Map<string, BrickpipeError>();

  add(code: ErrorCode, message: string, file?: string, line?: number): void {
    this.#keep(new BrickpipeError(code, message, { file, line }));
  }

  /** Takes an error as a mistake in `file`, unless it names a place of its own. */
  take(thrown: unknown, file?: string): void {
    const error = toError(thrown);
    const own = error instanceof BrickpipeError ? error : undefined;
    if (own?.file) return this.#keep(own);
    this.#keep(new BrickpipeError(own?.code ?? 'BAD_BRICK', error.message, { file, cause: own?.cause ?? error }));
  }

  /** The action's result, or undefined if it threw. */
  attempt<Result>(file: string | undefined, action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      this.take(error, file);
      return undefined;
    }
  }

  throwIfAny(): void {
    if (this.#found.size === 0) return;
    const lines = [...this.#found.keys()].map((line) => `\n  ${line.replaceAll('\n', '\n    ')}`);
    const message = `The site has ${lines.length} ${lines.length === 1 ? 'mistake' : 'mistakes'}:${lines.join('')}`;
    throw new BrickpipeError('LOAD_FAILED', message, { mistakes: [...this.#found.values()] });
  }

  #keep(error: BrickpipeError): void {
    const { file, line, message } = error;
    this.#found.set(file ? `${shortPath(file)}${line ? `:${line}` : ''}: ${message}` : message, error);
  }
}

/** A path as one would type it from the current folder. */
export function shortPath(file: string): string {
  const relative = path.relative(process.cwd(), file);
  return relative.startsWith('..') ? file : relative || '.';
}
