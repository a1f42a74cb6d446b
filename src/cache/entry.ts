import { type Context, copy, merge } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Asset, AssetSlot, BlockSlot, Part, Slot } from '../brick/output.js';
import type { Run } from '../brick/run.js';
import { extend, include, includeWith } from '../page/include.js';
import { pack, unpack } from './pack.js';

/**
 * What the cache holds for a brick. Data is kept serialized, so that each reader gets a copy of its own, and
 * HTML is kept encoded, so that a hit has nothing to convert. This is a stored format: see docs/redis.md.
 */
export interface Entry {
  data: Buffer;
  parts: StoredPart[];
  /** The contexts of the holes and boundaries, serialized together since they share most of their values. */
  contexts: Buffer | undefined;
  assets: Asset[];
  /** On a copy of the data alone: a view would render from it just what it would from the handler's result. */
  exact?: boolean;
}

type StoredPart =
  | Buffer
  | Slot
  | AssetSlot
  | BlockSlot
  | { kind: 'content'; slot: string; parts: StoredPart[] }
  | { kind: 'hole'; brick: string; context: number; defer: boolean }
  | { kind: 'layout'; brick: string; context: number; parts: StoredPart[] }
  /** A brick with a fallback, which must still show if a hole inside it fails. */
  | { kind: 'boundary'; brick: string; context: number; parts: StoredPart[] };

export function freeze(run: Run): Entry {
  const { isolation, assets, markers } = run.visit;
  const contexts: Context[] = [];

  function keep(context: Context): number {
    const own = Object.entries(context).filter(([key]) => isolation!.isOwn(context, key));
    if (own.some(([, value]) => typeof value === 'string' && markers?.foundIn(value))) throw unfinishedHtml();
    return contexts.push(Object.fromEntries(own)) - 1;
  }

  function storeAll(output: Part): StoredPart[] {
    const stored: StoredPart[] = [];
    let text = '';
    const push = (part?: StoredPart): void => {
      if (text !== '') stored.push(encode(text));
      text = '';
      if (part) stored.push(part);
    };
    const add = (part: Part): void => {
      if (typeof part === 'string' || Buffer.isBuffer(part)) text += part.toString();
      else if (Array.isArray(part)) part.forEach(add);
      else if (part.kind === 'slot' || part.kind === 'assets' || part.kind === 'block') push(part);
      else if (part.kind === 'content') push({ kind: 'content', slot: part.slot, parts: storeAll(part.output) });
      else if (part.kind === 'hole') {
        const hole = { brick: part.brick.name, context: keep(part.context) };
        if (part.block === undefined) push({ kind: 'hole', ...hole, defer: part.defer });
        else push({ kind: 'layout', ...hole, parts: storeAll(part.block) });
      } else if (part.kind === 'run' && isBoundary(part)) {
        push({ kind: 'boundary', brick: part.brick.name, context: keep(part.context), parts: storeAll(part.output) });
      } else if (part.kind === 'run') add(part.output);
    };
    add(output);
    push();
    return stored;
  }

  const parts = storeAll(run.output);
  return {
    data: pack(run.data),
    parts,
    contexts: contexts.length > 0 ? pack(contexts) : undefined,
    assets: [...(assets ?? [])],
  };
}

/** Gives a run the entry's HTML, and starts the bricks in its holes. */
export function thaw(entry: Entry, run: Run): void {
  const { visit } = run;
  const contexts = entry.contexts && (unpack(entry.contexts) as Context[]);

  function revive(part: StoredPart, parent: Run): Part {
    if (Buffer.isBuffer(part) || part.kind === 'slot' || part.kind === 'assets') return part;
    if (part.kind === 'block') return run.block!;
    const inside = (owner: Run): Part[] => ('parts' in part ? part.parts.map((child) => revive(child, owner)) : []);
    if (part.kind === 'content') return { kind: 'content', slot: part.slot, output: inside(parent) };

    const block = part.kind === 'layout' ? inside(parent) : '';
    if (parent.status) return '';
    const brick = visit.runtime.find(part.brick);
    const context = merge(copy(run.brick.isolated ? visit.locals : run.context), contexts![part.context]);
    if (part.kind === 'hole') return include(parent, brick, context, part.defer);
    if (part.kind === 'layout') return extend(parent, brick, context, block);
    return includeWith(parent, brick, context, (boundary) => show(boundary, inside(boundary)));
  }

  for (const asset of entry.assets) visit.link(asset);
  show(
    run,
    entry.parts.map((part) => revive(part, run)),
  );
}

export function unfinishedHtml(): BrickpipeError {
  const message =
    "HTML from an include was passed through a cached brick as a parameter. Pass the brick's name instead.";
  return new BrickpipeError('NOT_CACHEABLE', message);
}

function show(run: Run, output: Part[]): void {
  if (run.status) return;
  run.output = output;
  run.finish();
}

function isBoundary({ brick, block, output }: Run): boolean {
  return brick.fallback !== undefined && block === undefined && hasHole(output);
}

function hasHole(part: Part): boolean {
  if (Array.isArray(part)) return part.some(hasHole);
  if (typeof part === 'string' || Buffer.isBuffer(part)) return false;
  return part.kind === 'hole' || ('output' in part && hasHole(part.output));
}

/** Outside Node's buffer pool, where a few cached bytes would keep a whole slab alive. */
function encode(text: string): Buffer {
  const bytes = Buffer.allocUnsafeSlow(Buffer.byteLength(text));
  bytes.write(text);
  return bytes;
}
