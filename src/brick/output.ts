import type { Entities } from '../engines/html/markers.js';
import type { Code } from '../engines/html/view.js';
import type { Run } from './run.js';

/** A brick's HTML: plain text when all of it is known, else a list of parts. */
export type Output = string | Part[];

/** A `Run` stands for that brick's own output, and a `Buffer` is HTML that is already encoded. */
export type Part = Output | Buffer | Run | Content | Slot | AssetSlot | Escaped | Placeholder;

/** What `contentFor` captured. It prints nothing where it stands. */
export interface Content {
  readonly kind: 'content';
  readonly slot: string;
  /** Of a slot's entries with one key, only the last of those made in the fewest `layouts` shows. */
  readonly keyed?: { readonly key: string; readonly layouts: number } | undefined;
  readonly output: Output;
}

export interface Slot {
  readonly kind: 'slot';
  readonly name: string;
}

export interface AssetSlot {
  readonly kind: 'assets';
}

/** HTML that a template has printed as text before it was known: with its engine's entities, or inside TSX's code. */
export interface Escaped {
  readonly kind: 'escaped';
  readonly by: { readonly entities: Entities } | Code;
  readonly output: Output;
}

/** A part of a feature's own. To everyone else it is its `output`. */
export interface Placeholder {
  readonly kind: 'placeholder';
  readonly output: Output;
  /** The output only stands in for what is still to come. */
  readonly pending?: boolean;
}

/** The style and script of the brick called `name`, or one of another service's files at the URL `name`. */
export interface Asset {
  kind: 'brick' | 'style' | 'script' | 'module';
  name: string;
  /** More of the tag for another service's file, as HTML with a space before each. */
  attributes?: string;
  /** The brick has a client, which may run while the page is still arriving. */
  client?: boolean;
}
