import type { Log } from '../base/logger.js';
import type { View } from '../brick/view.js';

/** A function that templates may call. */
export type Helper = (...args: never[]) => unknown;

/** What every engine of a site is given. */
export interface EngineSetup {
  helpers: Record<string, Helper>;
  /** The absolute path of the folder of plain templates, where an engine finds its own partials. */
  views: string;
  /** In development, partials are read again when they change. */
  debug: boolean;
  log: Log;
}

/** Compiles a template once. A syntax error is thrown as a `BAD_TEMPLATE` with its file and line. */
export type Engine = (source: string, file: string) => View;
