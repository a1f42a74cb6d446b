import type { Context } from '../util/context.js';
import { memoized, obtain } from '../util/maps.js';
import { EMPTY, type Scope } from '../util/scope.js';
import { tape } from '../util/tape.js';
import { DATA, isLayout, type Output, type Part, type Run } from '../brick/model.js';
import type { Task } from '../brick/task.js';
import { withNewIds } from '../engines/html/markers.js';
import { notePiped } from '../handlers/results.js';
import type { Tags } from '../handlers/tags.js';
import { constant } from '../page/body.js';
import { include, includeWith, layoutsAround } from '../page/include.js';
import { escaped, MARKERS } from '../page/markers.js';
import { refusalWith } from '../page/screen.js';
import { fillIn } from '../page/updates.js';
import type { Entry, Html, Markers, Stored, StoredHole, StoredRun, StoredScope } from './entry.js';
import { copierFor, mapValues, ownCopy, unpack, type Unpacked, type Unusual } from './pack.js';

/** It is shared among those who waited for it, and never stored. `inView` means its own view, not a child or a layout. */
export type FillFailure = { error: Error; inView: boolean };

/** An entry as one process holds it, ready to be given to reader after reader. */
export class Copy {
  readonly key: string;
  readonly entry: Entry;
  /** Memory counts these itself, since copies share them. */
  readonly tags: readonly Tags[];
  readonly failure: FillFailure | undefined;
  /** It grows when the first reader wants its data. */
  byteSize: number;
  /** On the clock of `performance.now()`. It is 0 unless memory has the copy. */
  freshUntil = 0;
  readonly #unusual: Unusual;
  #data: Unpacked | undefined;
  #constant: Output | undefined;

  constructor(key: string, packed: Buffer, tags: readonly Tags[], failure?: FillFailure) {
    ({ value: this.entry, unusual: this.#unusual, byteSize: this.byteSize } = unpack<Entry>(packed));
    this.key = key;
    this.tags = tags;
    this.failure = failure;
    const { html, data } = this.entry;
    // A page of several parts may come to be kept a second time, whole.
    if (html && html.varies !== 'always' && html.output.length > 1) this.byteSize += packed.length - data!.length;
  }

  data({ visit }: Run): unknown {
    if (!this.#data) this.byteSize += (this.#data = unpack(this.entry.data!)).byteSize;
    const data = ownCopy(this.#data) as Context;
    for (const { brick, key } of this.entry.piped ?? []) {
      const run = { brick: visit.runtime.find(brick), wants: DATA };
      notePiped(data, [{ run, data: key === undefined ? data : data[key], error: undefined }]);
    }
    return data;
  }

  /** Finishes a run with the HTML, and starts the bricks in its holes. `given` are the markers in its parameters. */
  show(task: Task, given: readonly string[]): void {
    const { run } = task;
    const html = this.entry.html!;
    const { output, assets, varies } = html;
    task.beginView();
    if (!run.wants.unseen) for (const asset of assets) run.visit.addAsset(asset);
    if (varies === 'always' || (varies && layoutsAround(run) > 0)) return revive(task, html, this.#unusual, given);
    const isText = output.every((part) => typeof part === 'string');
    task.finish((this.#constant ??= isText ? output.join('') : [constant(output as Part[], assets.length)]));
  }
}

function revive(task: Task, { output, markers }: Html, unusual: Unusual, given: readonly string[]): void {
  const { run: reader } = task;
  const { visit } = reader;
  const outer = reader.brick.isolated ? visit.locals : reader.scope;
  const scopes = new Map<StoredScope, Scope>();
  const all = (parts: Stored[], parent = reader): Output => parts.map((part) => one(part, parent));
  const copy = copierFor(unusual, markers && withOwnMarkers(markers, reader, all));

  function one(part: Stored, parent: Run): Part {
    if (typeof part === 'string' || Buffer.isBuffer(part)) return part;
    switch (part.kind) {
      case 'hole':
        return fill(part, parent);
      case 'run':
        return replay(part, parent);
      case 'markup':
        if (part.marker !== undefined) return visit.resources.get(MARKERS, undefined).partOf(given[part.marker]!);
        return part.fill === undefined ? reader.block! : reader.fills![part.fill]!;
      case 'address':
        return fillIn(part, reader);
      case 'escaped':
        return escaped(all(part.output, parent), part.by);
      case 'content': {
        // The count began at the cached brick, and took that in if it is a layout.
        const around = layoutsAround(reader) - Number(isLayout(reader));
        const keyed = part.keyed && { key: part.keyed.key, layouts: part.keyed.layouts + around };
        return { ...part, keyed, output: all(part.output, parent) };
      }
      default:
        return part;
    }
  }

  function scopeOf(link: StoredScope): Scope {
    if (typeof link === 'string') return link === 'own' ? outer : visit.shared;
    const { up, fields, hasObjects } = link;
    if (!hasObjects && !markers) return scopeOf(up).with(fields);
    return obtain(scopes, link, () => scopeOf(up).with(copiedOnRead(fields, copy)));
  }

  function fill(hole: StoredHole, parent: Run, inPlace = false): Part {
    // Whether it is empty goes by what the caller wrote, and not by what its includes have printed.
    const markup = (parts: Stored[] | ''): Output => parts && [all(parts, parent)];
    const [block, fills] = [hole.block && markup(hole.block), hole.fills && mapValues(hole.fills, markup)];
    if (parent.status) return '';
    const brick = visit.runtime.find(hole.brick);
    const call = { args: copy(hole.args), block, fills, unseen: hole.unseen };
    return include(parent, brick, brick.boundary ? EMPTY : scopeOf(hole.scope), call, inPlace);
  }

  function replay(kept: StoredRun, parent: Run): Part {
    if (parent.status) return '';
    const brick = visit.runtime.find(kept.brick);
    const finish = (task: Task): void => task.finish(all(kept.output, task.run));
    if (kept.result === undefined) return includeWith(parent, brick, scopeOf(kept.scope), {}, [finish]);
    const { props, data, status } = copy(kept.result);
    function giveData(task: Task): void {
      if (status) return task.run.failWith({ error: refusalWith(status), origin: task.run });
      task.setScope(task.run.scope, props);
      task.setData(data);
      finish(task);
    }
    return parent.wants.parts!.include(parent, brick, scopeOf(kept.scope), {}, [giveData]);
  }

  if (reader.wants.parts || !reader.takesBytes) return task.finish(all(output));
  // As a view does it, so that the holes print bytes where they stand.
  const start = tape.position;
  let printed: Part[];
  task.beginPrinting();
  try {
    for (const part of output) tape.part(isPlainHole(part) ? fill(part, reader, true) : one(part, reader));
  } finally {
    printed = tape.take(start) as Part[];
  }
  task.finish(printed);
}

/** Holes read little of what they could. */
function copiedOnRead(fields: Context, copy: (value: unknown) => unknown): Context {
  const read = memoized((name: string | symbol) => copy(fields[name as string]));
  return new Proxy(fields, { get: (_fields, name) => read(name) });
}

const isPlainHole = (part: Stored): part is StoredHole =>
  (part as StoredHole).kind === 'hole' && (part as StoredHole).block === undefined;

/** Gives the markers in what the holes get this reader's parts. */
function withOwnMarkers({ secret, parts }: Markers, { visit, group }: Run, outputOf: (parts: Stored[]) => Output) {
  const ids: Record<string, string> = {};
  const newId = (id: string): string =>
    (ids[id] ??= parts[id] ? visit.resources.get(MARKERS, undefined).reissue(id, outputOf(parts[id]), group) : id);

  return (value: unknown): unknown => (typeof value === 'string' ? withNewIds(value, secret, newId) : value);
}
