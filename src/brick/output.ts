import type { Context } from '../base/context.js';
import type { Brick } from './brick.js';
import type { Run } from './run.js';

/** A brick's HTML: plain text when all of it is known, else a list of parts. */
export type Output = string | Part[];

/** A `Run` stands for that brick's own output, and a `Buffer` is cached HTML that is already encoded. */
export type Part = Output | Buffer | Run | Content | Slot | AssetSlot | Deferred | Hole | BlockSlot;

/** What `contentFor` captured. It prints nothing where it stands. */
export interface Content {
  kind: 'content';
  slot: string;
  output: Output;
}

/** Where `contentOf` was called. */
export interface Slot {
  kind: 'slot';
  name: string;
}

export interface AssetSlot {
  kind: 'assets';
}

/** A brick that the page doesn't wait for. */
export interface Deferred {
  kind: 'deferred';
  /** Set by the printer that has left a place for it. */
  onReady?: () => void;
  run: Run;
  loading: Output;
  ready: boolean;
}

/** A brick inside a cached one that has to run for each request. With `block`, it is a layout. */
export interface Hole {
  kind: 'hole';
  brick: Brick;
  context: Context;
  defer: boolean;
  block?: Output;
}

/** In a cached layout, where each request's page goes. */
export interface BlockSlot {
  kind: 'block';
}

/** The style and script of the brick called `name`, or one of another service's files at the URL `name`. */
export interface Asset {
  kind: 'brick' | 'style' | 'script' | 'module';
  name: string;
  /** The brick has a client, which runs while a streamed page is still arriving. */
  client?: boolean;
}

/** Ends each piece of a streamed page that has clients, to tell them that all before it has been parsed. */
export const PAUSE_MARK = '<!--bp-->';

/** Marks the root of a `loading` or `fallback` view, which the brick's client was not written for. */
export const STAND_IN_CLASS = 'brk--stand-in';
