import type { Context } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { suggest } from '../util/check.js';
import { watched } from './html/markers.js';
import type { Reference, View } from './html/view.js';
import { rendering } from './rendering.js';
import type { TextType } from './text-types.js';

/**
 * A function that templates can call. It must be synchronous. See docs/views.md.
 *
 * @example
 * createSite({ helpers: { euros: (cents: number) => `€${(cents / 100).toFixed(2)}` } });
 */
export type Helper = (...args: never[]) => unknown;

/** The site's `handlebars`. See docs/engines.md. */
export interface HandlebarsOptions {
  /** Leaves a partial's lines as they are, even if the call to it is indented. Default `false`. */
  preventIndent?: boolean;
  /** `true` lets a template read every inherited value, and `false` none. By default it reads a class's getters. */
  allowProtoPropertiesByDefault?: boolean;
}

export interface EngineSetup {
  helpers: Record<string, Helper>;
  /** The absolute path of the folder of plain templates, where an engine finds its own partials. */
  views: string;
  /** In development, partials are read again when they change. */
  debug: boolean;
  handlebars?: HandlebarsOptions;
  /** The absolute path of the folder of bricks. Like `locals`, it is absent outside a site. */
  root?: string;
  locals?: Context;
  /** Its `locals` gives names that aren't known until a request comes. */
  vary?: { locals?: unknown };
  /** Set if its views are not markup. A partial's values are escaped as those of the view that calls it. */
  text?: TextType;
}

/** Compiles a template once. A syntax error is thrown as a `BAD_TEMPLATE` with its file and line. */
export type Compiler = (source: string, file: string) => View;

export type Place = { file: string; line: number };

export const lineAt = (source: string, offset: number): number => source.slice(0, offset).split('\n').length;

/** Whether a name, which may be a visitor's, stays below the folder that it is looked for in. */
export const leadsDown = (name: string): boolean => !name.split('/').some((step) => /^\.{0,2}$|[\\\0]/.test(step));

export function mistake(message: string, { file, line }: Partial<Place> = {}, cause?: unknown): BrickpipeError {
  return new BrickpipeError('BAD_TEMPLATE', message, { file, line, cause });
}

export function throwAll([first, ...mistakes]: Error[]): void {
  if (first) throw Object.assign(first, { mistakes });
}

/** A call that would suit both one of the page's functions and the site's helper of that name. */
export function clash(name: string, place: Place): BrickpipeError {
  const problem = `"${name}" is both brickpipe's function and one of the site's helpers, and this call could mean either.`;
  return mistake(`${problem} Give the helper another name in "helpers", or leave it out.`, place);
}

const FILTERS = 'A site\'s filters are its "helpers", and the functions in "locals" and "vary.locals".';

/** The mistake in a filter that is none of the `known` ones, unless it may be a local. */
export function filterMistakes(name: string, known: object, setup: EngineSetup, place: Place): BrickpipeError[] {
  const { locals = {}, vary } = setup;
  if (name in known || vary?.locals || (Object.hasOwn(locals, name) && typeof locals[name] === 'function')) return [];
  const hint = suggest(name, Object.keys(known)).replace(/^ Known.*/, '');
  return [mistake(`There is no filter called "${name}".${hint} ${FILTERS}`, place)];
}

export function localFilter(name: string): (...args: unknown[]) => unknown {
  const local = rendering().host.local(name);
  if (typeof local === 'function') return watched(name, local as (...args: unknown[]) => unknown);
  throw mistake(`There is no filter called "${name}". ${FILTERS}`);
}

/** What the first argument of one of the page's functions names. */
export type Kind = Reference['kind'] | 'layout';

export interface Call extends Place, Pick<Reference, 'args' | 'moreArgs' | 'wraps'> {
  /** Its first argument, if that is a literal string. */
  spelled: string | undefined;
}

/** What the core needs to know of a view and its partials, in any engine. */
export class Outline implements Omit<View, 'render'> {
  readonly references: Reference[] = [];
  readonly partials: string[] = [];
  mayFillSlots = false;
  hidesBricks = false;
  hidesSource = false;
  printsBlock = false;

  constructor(readonly file: string) {}

  addCall(kind: Kind, { spelled: name, file, line, args, moreArgs, wraps }: Call): void {
    const reference = { name: name!, line, args, moreArgs };
    this.mayFillSlots ||= kind === 'slot';
    if (kind === 'asset' && name !== undefined) this.references.push({ ...reference, kind, file });
    else if (name !== undefined && file === this.file)
      this.references.push(
        kind === 'layout' ? { ...reference, kind: 'brick', layout: true } : { ...reference, kind, wraps },
      );
    // References lead only to the bricks that the view itself names.
    else if (kind === 'brick' || kind === 'layout') this.addUnknownBrick();
  }

  /** Says whether the file is new. */
  addPartial(file: string): boolean {
    return file !== this.file && !this.partials.includes(file) && this.partials.push(file) > 0;
  }

  addUnknownBrick(): void {
    this.hidesBricks = this.mayFillSlots = true;
  }

  /** For code that is out of sight, as a partial with a computed name is. */
  addUnknownCode(): void {
    this.hidesBricks = this.mayFillSlots = this.printsBlock = true;
  }
}
