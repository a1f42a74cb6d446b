import type { View } from '../brick/view.js';

/** A function that templates may call. */
export type Helper = (...args: never[]) => unknown;

/** Stock Handlebars' options of the same names. */
export interface HandlebarsOptions {
  /** Leaves a partial's lines as they are, wherever the call to it is indented. */
  preventIndent?: boolean;
  /** Lets a template read a class's getters, such as a model's. */
  allowProtoPropertiesByDefault?: boolean;
}

/** What every engine of a site is given. */
export interface EngineSetup {
  helpers: Record<string, Helper>;
  /** The absolute path of the folder of plain templates, where an engine finds its own partials. */
  views: string;
  /** In development, partials are read again when they change. */
  debug: boolean;
  handlebars?: HandlebarsOptions;
  /** Tells, once, of something doubtful in a template. At load it is a mistake under `check --strict`. */
  warn(message: string, file: string, line?: number): void;
}

/** Compiles a template once. A syntax error is thrown as a `BAD_TEMPLATE` with its file and line. */
export type Engine = (source: string, file: string) => View;
