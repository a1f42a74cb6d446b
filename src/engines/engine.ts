import type { Context } from '../base/context.js';
import type { View } from '../html/view.js';

/**
 * A function that templates can call. It must be synchronous. See docs/views.md.
 *
 * @example
 * createSite({ helpers: { euros: (cents: number) => `€${(cents / 100).toFixed(2)}` } });
 */
export type Helper = (...args: never[]) => unknown;

/** The site's `handlebars`. Each option means what it does in Handlebars itself. See docs/views.md. */
export interface HandlebarsOptions {
  /** Leaves a partial's lines as they are, even if the call to it is indented. Default `false`. */
  preventIndent?: boolean;
  /** Lets a template read a class's getters, such as a model's. Default `false`. */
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
  /** The absolute path of the folder of bricks. Like `locals` and `use`, it is absent outside a site. */
  root?: string;
  locals?: Context;
  /** The site's middleware, which may add locals of its own. */
  use?: { all: unknown[]; routes: unknown[] };
  /** Its `locals` gives names that aren't known until a request comes. */
  vary?: { locals?: unknown };
  /** Tells, once, of something doubtful in a template. At load it is a mistake under `check --strict`. */
  warn(message: string, file: string, line?: number): void;
}

/** Compiles a template once. A syntax error is thrown as a `BAD_TEMPLATE` with its file and line. */
export type Compiler = (source: string, file: string) => View;

/** What to say where a template calls one of the page's functions by name, and gets a helper instead. */
export function hiddenByHelper(name: string): string {
  return (
    `This calls the site's helper "${name}", which hides brickpipe's own "${name}". ` +
    'Give the helper another name in "helpers", or leave it out.'
  );
}
