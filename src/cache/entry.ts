import { type Context, copyOf, isPlainData, OF_MODEL, pick } from '../util/context.js';
import { attempt, statusOf } from '../util/errors.js';
import { obtain } from '../util/maps.js';
import { Scope } from '../util/scope.js';
import { watchOf } from '../util/watch.js';
import type { Asset, Brick, Call, Content, Escaped, Output, Part, Placeholder, Run, Slot } from '../brick/model.js';
import { idsIn, SECRET } from '../engines/html/markers.js';
import { MARKERS } from '../page/markers.js';
import { somePart } from '../page/printer.js';
import type { StoredAddress } from '../page/updates.js';
import type { Read } from './key.js';
import { mapValues, pack } from './pack.js';

/** Shorter HTML is kept as text, to be joined to its neighbours. A buffer of its own would cost more than it saves. */
const WORTH_A_BUFFER = 2048;
const WORTH_SHARING = 200;

/** What a cached run has left. It is packed, and read only by the code that made it. */
export interface Entry {
  reads: Read[];
  /** Packed on its own, since most readers want only the HTML. It is there unless the run failed before its view. */
  data?: Buffer;
  /** The piped bricks with a `json` of their own, and the field of the data that is each one's result, if not all of it. */
  piped?: { brick: string; key?: string }[];
  /** On a copy of the data alone: a view would render from it just what it would from the handler's result. */
  exact?: boolean;
  html?: Html;
}

export interface Html {
  output: Stored[];
  assets: Asset[];
  /** Whether its output differs from one reader to the next, or only with the layouts around it. */
  varies?: 'always' | 'byLayouts';
  markers?: Markers;
  /** A hole gets the fields of a model, also those that its `toJSON` hides, so this stays out of a shared store. */
  isLocal?: true;
}

/** What each marker that a hole is given stands for, by its id, and the secret that the markers have. */
export type Markers = { secret: string; parts: Record<string, Stored[]> };

/** A part of the output, or what tells each reader how to make one. */
export type Stored =
  | string
  | Buffer
  | Slot
  | (Omit<Escaped, 'output'> & { output: Stored[] })
  | (Omit<Content, 'output'> & { output: Stored[] })
  | StoredAddress
  | ({ kind: 'markup' } & MarkupPlace)
  | StoredHole
  | StoredRun;

/** Where a caller's HTML goes: its block, the fill of this name, or the nth marker among its parameters. */
type MarkupPlace = { fill?: string; marker?: number };

/** A scope begins as the reader's own, or for a brick with props and all inside it, as the one that they share. */
export type StoredScope = 'own' | 'shared' | { fields: Context; up: StoredScope; hasObjects: boolean };

export interface StoredHole {
  kind: 'hole';
  brick: string;
  scope: StoredScope;
  args: Context;
  unseen?: boolean;
  block?: Stored[] | '';
  fills?: Record<string, Stored[] | ''>;
}

/** A brick whose fallback must still show if a hole inside it fails, or a part of JSON. */
export interface StoredRun {
  kind: 'run';
  brick: string;
  scope: StoredScope;
  output: Stored[];
  /** For a part of JSON: its props and its data, or the status with which it failed. */
  result?: { props?: Context; data?: unknown; status?: number };
}

export function markupPlace(which?: MarkupPlace): Placeholder & { stored: Stored } {
  return { kind: 'placeholder', output: '', stored: { kind: 'markup', ...which } };
}

/** A brick inside a cached one that has to run for each request. */
type Hole = Call & { brick: Brick; scope: Scope; args: Context };

export function holeFor(brick: Brick, scope: Scope, call: Call): Placeholder & { hole: Hole } {
  // A template may go on to change the object that it has passed.
  const args = call.args ?? {};
  const names = !isPlainData(args) && brick.boundary?.names;
  const hole = Object.assign({}, call, { brick, scope, args: names ? pick(args, names) : copyOf(args) });
  return { kind: 'placeholder', output: '', hole };
}

export function htmlOf({ output: whole, visit, wants }: Run): Html {
  const html: Html = { output: [], assets: [...(visit.assets ?? [])] };
  /** Holes share most of the links of their scopes. The fields that are `left` have been hidden from each so far. */
  const links = new Map<Scope, { link: Exclude<StoredScope, string>; left: Map<string, unknown> }>();
  const texts = new Map<string, object>();
  /** The values that holes are given, until they have been searched for markers. */
  const kept: unknown[] = [];

  /** `scope` is all that the hole gets, in which the value may have come from a model. */
  function keep(value: unknown, name: string, scope: Scope): unknown {
    // A whole context, as `this` is, may be made of a model's fields.
    const whole = watchOf(value as Context)?.fields;
    if (whole) return mapValues(whole, (field, key) => keep(field, key, new Scope({ [OF_MODEL]: true, [key]: field })));
    for (let link: Scope | undefined = scope; link; link = link.up) {
      if (!(OF_MODEL in link.fields) || !Object.hasOwn(link.fields, name) || link.fields[name] !== value) continue;
      html.isLocal = true;
      // Such as its connection to the database.
      if (Object(value) === value && !attempt(() => pack(value))) return undefined;
    }
    kept.push(value);
    if (typeof value !== 'string' || value.length < WORTH_SHARING) return value;
    // Each hole may be given the same text. V8 writes an object once however often it occurs, but a text each time.
    return texts.get(value) ?? (texts.set(value, Object(value)), value);
  }

  /** The links that it has gained inside the cached brick. A field that a nearer one hides need not be storable. */
  function storeScope(scope: Scope | undefined, watching = scope?.watching, nearer: Context[] = []): StoredScope {
    html.varies = 'always';
    if (!scope || scope === watching?.given) return watching === visit.shared.watching ? 'shared' : 'own';
    const { link, left } = obtain(links, scope, () => ({
      link: { fields: {}, up: 'own' as const, hasObjects: false },
      left: new Map(Object.entries(scope.flat(scope.up))),
    }));
    for (const [name, value] of left) {
      const isHidden = nearer.some((fields) => Object.hasOwn(fields, name));
      link.fields[name] = isHidden ? undefined : keep(value, name, scope);
      link.hasObjects ||= typeof link.fields[name] === 'object';
      if (!isHidden) left.delete(name);
    }
    link.up = storeScope(scope.up, watching, [...nearer, link.fields]);
    return link;
  }

  function storeHole({ brick, scope, args, block, fills, unseen }: Hole): StoredHole {
    const markup = (output: Output): Stored[] | '' => output && storeAll(output);
    const given = { block: block && markup(block), fills: fills && mapValues(fills, markup) };
    const own = mapValues(args, (value, name) => keep(value, name, scope.with(args)));
    return { kind: 'hole', brick: brick.name, scope: storeScope(scope), args: own, unseen, ...given };
  }

  function storeRun({ brick, scope, props, args, data, failure, output, wants: { parts } }: Run): StoredRun {
    const stored = storeScope(brick.fallback && (failure || hasHole(output)) ? scope : undefined);
    const result = parts && (failure ? { status: statusOf(failure.error) } : { props: props ?? args, data });
    kept.push(result);
    return { kind: 'run', brick: brick.name, scope: stored, result, output: parts && failure ? [] : storeAll(output) };
  }

  /** Nothing, for a part that is no more than its output. */
  function storeOne(part: Exclude<Part, Output | Buffer>): Stored | undefined {
    if (part.kind === 'slot' || part.kind === 'assets') return part;
    if (part.kind === 'run') {
      const guardsHoles = part.brick.fallback && part.block === undefined && hasHole(part.output);
      return guardsHoles || part.wants.parts ? storeRun(part) : undefined;
    }
    if (part.kind === 'content' && part.keyed) html.varies ??= 'byLayouts';
    if (part.kind !== 'placeholder') return { ...part, output: storeAll(part.output) };
    if ('hole' in part) return storeHole(part.hole as Hole);
    if (!('stored' in part)) return undefined;
    html.varies = 'always';
    return part.stored as Stored;
  }

  function storeAll(output: Part): Stored[] {
    const stored: Stored[] = [''];
    function add(part: Part): void {
      if (Array.isArray(part)) return part.forEach(add);
      if (typeof part === 'string' || Buffer.isBuffer(part))
        return void (wants.parts || stored.push(`${stored.pop()}${part}`));
      const one = storeOne(part);
      if (one) stored.push(one, '');
      else add((part as Run).output);
    }
    add(output);
    const isLong = (part: Stored): part is string => typeof part === 'string' && part.length >= WORTH_A_BUFFER;
    return stored.filter((part) => part !== '').map((part) => (isLong(part) ? Buffer.from(part) : part));
  }

  html.output = storeAll(whole);
  // A hole may have been passed the result of an include. What that stands for may have more holes.
  const markers = visit.resources.peek(MARKERS);
  while (markers && kept.length > 0) {
    // V8 writes a text with one byte for each character, or with two. What it can't write is named when all is packed.
    const packed = attempt(() => pack([...new Set(kept.splice(0))]).toString('latin1')) ?? '';
    for (const id of idsIn(packed.replaceAll('\0', '')))
      (html.markers ??= { secret: SECRET, parts: {} }).parts[id] ??= storeAll(markers.partOf(id));
  }
  return html;
}

const hasHole = (output: Output): boolean => somePart(output, (part) => 'hole' in part);
