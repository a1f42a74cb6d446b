import type { Context } from '../util/context.js';
import { EMPTY, type Scope } from '../util/scope.js';
import { tape } from '../util/tape.js';
import type { Output, Part } from '../brick/output.js';
import { DATA, isLayout, type Run } from '../brick/run.js';
import type { Task } from '../brick/task.js';
import { holdsMarker, withNewIds } from '../engines/html/markers.js';
import { notePiped } from '../handlers/results.js';
import type { Tags } from '../handlers/tags.js';
import { constant } from '../page/body.js';
import { include, includeWith, layoutsAround } from '../page/include.js';
import { escaped, MARKERS } from '../page/markers.js';
import { refusalWith } from '../page/screen.js';
import { fillIn } from '../page/updates.js';
import type { Entry, Html, Stored, StoredHole, StoredRun, StoredScope } from './entry.js';
import { mapValues } from './pack.js';
import { type Contexts, Snapshot } from './snapshot.js';
import { sizeOf } from './store/memory.js';

/** An entry as one process holds it, ready to be given to reader after reader. */
export class Copy {
  readonly entry: Entry;
  /** Memory counts these itself, since copies share them. */
  readonly tags: readonly Tags[];
  readonly #size: number;
  #data: Snapshot | undefined;
  #contexts: Snapshot | undefined;
  #constant: Output | undefined;

  constructor(entry: Entry, tags: readonly Tags[]) {
    this.entry = entry;
    this.tags = tags;
    const { html, failure } = entry;
    // A page of several parts may come to be kept a second time, whole.
    const again = html && html.varies !== 'always' && html.output.length > 1 ? sizeOf(html.output) : 0;
    this.#size = failure ? 0 : sizeOf(entry) + again;
  }

  /** It grows when the first reader wants its data, or its holes. */
  get byteSize(): number {
    return this.#size + (this.#data?.byteSize ?? 0) + (this.#contexts?.byteSize ?? 0);
  }

  /** A copy of the data, for one reader. */
  data({ visit }: Run): unknown {
    const data = (this.#data ??= new Snapshot(this.entry.data!)).read()(0).data as Context;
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
    const { output, assets, varies, contexts } = html;
    task.beginView();
    if (!run.wants.unseen) for (const asset of assets) run.visit.addAsset(asset);
    if (contexts) this.#contexts ??= new Snapshot(contexts);
    if (varies === 'always' || (varies && layoutsAround(run) > 0))
      return revive(task, html, this.#contexts?.read(), given);
    const isText = output.every((part) => typeof part === 'string');
    task.finish((this.#constant ??= isText ? output.join('') : [constant(output as Part[], assets.length)]));
  }
}

/** Finishes a reader's run with its own output of a copy's. */
function revive(
  task: Task,
  { output, above, markers }: Html,
  stored: Contexts | undefined,
  given: readonly string[],
): void {
  const { run: reader } = task;
  const { visit } = reader;
  const outer = reader.brick.isolated ? visit.locals : reader.scope;
  const scopes: Scope[] = [];
  const contexts = markers ? withOwnMarkers(stored!, markers, reader, (parts) => all(parts, reader)) : stored!;

  /** Text, if every hole has answered at once. */
  function all(parts: Stored[], parent: Run): Output {
    const revived: Part[] = [];
    let text = '';
    for (const part of parts) {
      const made = one(part, parent);
      if (typeof made === 'string') text += made;
      else {
        revived.push(text, made);
        text = '';
      }
    }
    return revived.length === 0 ? text : [...revived, text];
  }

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
    return (scopes[link] ??= scopeOf(above[link]!).with(contexts(link, true)));
  }

  function fill(hole: StoredHole, parent: Run, inPlace = false): Part {
    // Whether it is empty goes by what the caller wrote, and not by what its includes have printed.
    const markup = (parts: Stored[] | ''): Output => parts && [all(parts, parent)];
    const [block, fills] = [hole.block && markup(hole.block), hole.fills && mapValues(hole.fills, markup)];
    if (parent.status) return '';
    const brick = visit.runtime.find(hole.brick);
    const call = { args: contexts(hole.args), block, fills, unseen: hole.unseen };
    return include(parent, brick, brick.boundary ? EMPTY : scopeOf(hole.scope), call, inPlace);
  }

  function replay(kept: StoredRun, parent: Run): Part {
    if (parent.status) return '';
    const brick = visit.runtime.find(kept.brick);
    const finish = (task: Task): void => task.finish(all(kept.output, task.run));
    if (kept.result === undefined) return includeWith(parent, brick, scopeOf(kept.scope), {}, [finish]);
    const { props, data, status } = contexts(kept.result);
    function giveData(task: Task): void {
      if (status) return task.run.failWith({ error: refusalWith(status as number), origin: task.run });
      task.setScope(task.run.scope, props as Context | undefined);
      task.setData(data);
      finish(task);
    }
    return parent.wants.parts!.include(parent, brick, scopeOf(kept.scope), {}, [giveData]);
  }

  if (reader.wants.parts || !reader.takesBytes) return task.finish(all(output, reader));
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

const isPlainHole = (part: Stored): part is StoredHole =>
  (part as StoredHole).kind === 'hole' && (part as StoredHole).block === undefined;

/** Gives the markers in the holes' contexts this reader's parts. */
function withOwnMarkers(
  contexts: Contexts,
  { secret, parts }: NonNullable<Html['markers']>,
  { visit, group }: Run,
  outputOf: (parts: Stored[]) => Output,
): Contexts {
  const ids: Record<string, string> = {};
  const seen = new Set<object>();
  const newId = (id: string): string =>
    (ids[id] ??= parts[id] ? visit.resources.get(MARKERS, undefined).reissue(id, outputOf(parts[id]), group) : id);

  function renew(value: unknown): unknown {
    if (typeof value === 'string') return withNewIds(value, secret, newId);
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || seen.has(value)) return value;
    seen.add(value);
    for (const [key, field] of Object.entries(value)) (value as Context)[key] = renew(field);
    // Handlebars' `(include …)` gives a safe string, of which only the field was stored.
    const { string } = value as Context;
    if (Object.keys(value).length === 1 && holdsMarker(string))
      Object.setPrototypeOf(value, { toHTML: () => string, toString: () => string });
    return value;
  }
  return (index) => renew(contexts(index)) as Context;
}
