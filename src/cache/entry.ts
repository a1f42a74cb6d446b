import type { Context } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Brick } from '../brick/brick.js';
import type { Asset, AssetSlot, Output, Part, Placeholder, Slot } from '../brick/output.js';
import type { Run } from '../brick/run.js';
import { MARKERS } from '../page/markers.js';
import { pack, packContexts, survivesPacking } from './pack.js';

/** What a shared store holds for a brick. This is a stored format: see docs/redis.md. */
export interface Entry {
  data: Buffer;
  parts: StoredPart[];
  /** The contexts of the holes and boundaries, serialized together since they share most of their values. */
  contexts: Buffer | undefined;
  assets: Asset[];
  /** On a copy of the data alone: a view would render from it just what it would from the handler's result. */
  exact?: boolean;
  /** 2 if the contexts share texts. */
  revision?: number;
}

export type StoredPart<Text = Buffer> =
  | Text
  | Slot
  | AssetSlot
  | { kind: 'block' }
  | { kind: 'content'; slot: string; parts: StoredPart<Text>[] }
  | { kind: 'hole'; brick: string; context: number; defer: boolean }
  | { kind: 'layout'; brick: string; context: number; parts: StoredPart<Text>[] }
  /** A brick with a fallback, which must still show if a hole inside it fails. */
  | { kind: 'boundary'; brick: string; context: number; parts: StoredPart<Text>[] };

/** In a cached layout, where each request's page goes. */
export const BLOCK: Placeholder = { kind: 'placeholder', output: '' };

/** A brick inside a cached one that has to run for each request. With `block`, it is a layout. */
export class Hole implements Placeholder {
  readonly kind = 'placeholder';
  readonly output = '';
  readonly brick: Brick;
  readonly context: Context;
  readonly defer: boolean;
  readonly block: Output | undefined;

  constructor(brick: Brick, context: Context, args: Context | undefined, block: Output | undefined) {
    this.brick = brick;
    this.context = context;
    this.defer = Boolean(args?.defer === undefined ? brick.options.defer : args.defer);
    this.block = block;
  }
}

/** `ownPartOf` gives what a context has got inside the cached brick. */
export function entryOf(run: Run, ownPartOf: (context: Context) => Context): Entry {
  const { resources, assets } = run.visit;
  const markers = resources.peek(MARKERS);
  const contexts: Context[] = [];
  const texts = new Set<unknown>();

  function keep({ brick, context }: Hole | Run): { brick: string; context: number } {
    const own = ownPartOf(context);
    for (const value of Object.values(own)) if (typeof value === 'string') texts.add(value);
    return { brick: brick.name, context: contexts.push(own) - 1 };
  }

  function storeAll(output: Part): StoredPart[] {
    const stored: StoredPart[] = [];
    let text = '';
    const push = (part?: StoredPart): void => {
      if (text !== '') stored.push(toBytes(text));
      text = '';
      if (part) stored.push(part);
    };
    const add = (part: Part): void => {
      if (typeof part === 'string' || Buffer.isBuffer(part)) text += part.toString();
      else if (Array.isArray(part)) part.forEach(add);
      else if (part.kind === 'slot' || part.kind === 'assets') push(part);
      else if (part.kind === 'content') push({ kind: 'content', slot: part.slot, parts: storeAll(part.output) });
      else if (part === BLOCK) push({ kind: 'block' });
      else if (part instanceof Hole) {
        if (part.block === undefined) push({ kind: 'hole', ...keep(part), defer: part.defer });
        else push({ kind: 'layout', ...keep(part), parts: storeAll(part.block) });
      } else if (part.kind === 'run' && isBoundary(part))
        push({ kind: 'boundary', ...keep(part), parts: storeAll(part.output) });
      else add(part.output);
    };
    add(output);
    push();
    return stored;
  }

  const parts = storeAll(run.output);
  for (const text of texts) if (markers?.foundIn(text as string)) throw unfinishedHtml();
  return { data: pack(run.data), parts, ...packContexts(contexts), assets: [...(assets ?? [])] };
}

export function dataEntryOf({ data, visit }: Run): Entry {
  const packed = pack(data);
  return {
    data: packed,
    parts: [],
    contexts: undefined,
    assets: [],
    exact: !visit.assets && survivesPacking(data, packed),
  };
}

export function unfinishedHtml(): BrickpipeError {
  const message =
    "HTML from an include was passed through a cached brick as a parameter. Pass the brick's name instead.";
  return new BrickpipeError('NOT_CACHEABLE', message);
}

function isBoundary({ brick, block, output }: Run): boolean {
  return brick.fallback !== undefined && block === undefined && hasHole(output);
}

function hasHole(part: Part): boolean {
  if (Array.isArray(part)) return part.some(hasHole);
  if (typeof part === 'string' || Buffer.isBuffer(part)) return false;
  return part instanceof Hole || ('output' in part && hasHole(part.output));
}

/** Outside Node's buffer pool, where a few cached bytes would keep a whole slab alive. */
function toBytes(text: string): Buffer {
  const bytes = Buffer.allocUnsafeSlow(Buffer.byteLength(text));
  bytes.write(text);
  return bytes;
}
