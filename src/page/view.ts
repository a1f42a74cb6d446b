import { type Context, mergeResult } from '../base/context.js';
import type { Brick } from '../brick/brick.js';
import type { Content, Output, Part } from '../brick/output.js';
import type { Run } from '../brick/run.js';
import type { Task } from '../brick/task.js';
import type { View, ViewHost } from '../html/view.js';
import { addRootClass } from '../html/root-class.js';
import { extend, include } from './include.js';
import { MARKERS } from './markers.js';
import { PIPED } from './piped.js';

/** Renders a run's view, which starts its includes, then starts its layout, and finishes the run. */
export function renderView(task: Task, context: Context): void {
  const { run } = task;
  const { shown, visit } = run;
  task.beginView(shown.isolated ? mergeResult({}, run.data) : context);
  if (shown.asset) visit.addAsset(shown.asset);

  const view = typeof shown.view === 'string' ? visit.runtime.view(shown.view) : shown.view!;
  const host = new Host(task, view.hasRootClass ? undefined : shown.rootClass);
  const html = view.render(host.contextFor(view), host);
  if (typeof html === 'string') host.complete(html);
  else task.await(html, (_task, text) => host.complete(text));
}

/** The page, as one template sees it during one rendering. */
class Host implements ViewHost {
  readonly #task: Task;
  readonly #run: Run;
  /** The class that its root element has yet to be given. */
  readonly #rootClass: string | undefined;
  #layout: { brick: Brick; args: Context | undefined } | undefined;
  /** Each `contentFor`, with the last part that had been made before it. */
  #captured: Map<Content, Part | undefined> | undefined;
  #lastPart: Part | undefined;
  #piped: Content[] | undefined;

  constructor(task: Task, rootClass: string | undefined) {
    this.#task = task;
    this.#run = task.run;
    this.#rootClass = rootClass;
  }

  contextFor(view: View): Context {
    const run = this.#run;
    const { visit, block, context } = run;
    const piped = visit.resources.peek(PIPED)?.get(run);
    if (piped) {
      this.#piped = piped.contents;
      for (const { key, render } of piped.unrendered) {
        if (Object.hasOwn(context, key)) context[`${key}View`] ??= this.#print(render());
      }
    }
    const own = block === undefined ? context : visit.derive(context, { block: this.#print(block) });
    return visit.hooks.watch && !run.shown.isolated ? visit.hooks.watch(run, own, view.reads) : own;
  }

  include(name: unknown, args?: Context, scope?: Context): string {
    // A guard that was included earlier may have failed this brick, or answered the request.
    if (!this.#task.active) return '';
    const run = this.#run;
    const { visit } = run;
    return this.#print(include(run, visit.runtime.find(name), visit.derive(run.context, scope, args), args));
  }

  layout(name: unknown, args?: Context): void {
    this.#layout = { brick: this.#run.visit.runtime.find(name), args };
  }

  contentFor(slot: unknown, html: string): string {
    const content: Content = { kind: 'content', slot: String(slot), output: this.#split(html) };
    (this.#captured ??= new Map()).set(content, this.#lastPart);
    return this.#print(content);
  }

  contentOf(slot: unknown): string {
    return this.#print({ kind: 'slot', name: String(slot) });
  }

  assets(): string {
    return this.#print({ kind: 'assets' });
  }

  url(name: unknown, params?: Context): string {
    const { base, runtime } = this.#run.visit;
    return base + runtime.url(String(name), params);
  }

  complete(html: string): void {
    if (!this.#task.active) return;
    const run = this.#run;
    let output = this.#split(this.#rootClass ? addRootClass(html, this.#rootClass) : html);
    if (this.#captured) output = withCaptured(output, this.#captured);
    if (this.#piped?.length) output = [this.#piped, output];
    if (this.#layout && run.wants.layout) {
      const page = extend(run, this.#layout.brick, run.visit.derive(run.context, this.#layout.args), output);
      output = typeof page === 'string' ? page : [page];
    }
    this.#task.finish(output);
  }

  /** What the template should print for a part. */
  #print(part: Part): string {
    // The root class belongs on the brick's own first tag, so another brick's HTML is kept out of sight.
    if (typeof part === 'string' && (part === '' || !this.#rootClass)) return part;
    this.#lastPart = part;
    return this.#run.visit.resources.get(MARKERS, undefined).mark(part);
  }

  #split(html: string): Output {
    return this.#run.visit.resources.peek(MARKERS)?.split(html) ?? html;
  }
}

/** `contentFor` counts also when it is called as a statement, and its result is never printed. */
function withCaptured(output: Output, captured: Map<Content, Part | undefined>): Part[] {
  const parts = typeof output === 'string' ? [output] : output;
  const printed = new Set([...parts, ...[...captured.keys()].flatMap((content) => content.output)]);
  const placed = new Set(parts);
  const following = new Map<Part | undefined, Content[]>();
  for (const [content, after] of captured) {
    if (printed.has(content)) continue;
    const anchor = after !== undefined && placed.has(after) ? after : undefined;
    following.set(anchor, [content, ...(following.get(anchor) ?? [])]);
    placed.add(content);
  }
  if (following.size === 0) return parts;

  const all: Part[] = [];
  const left = [...(following.get(undefined) ?? []), ...parts].reverse();
  for (let part = left.pop(); part !== undefined; part = left.pop()) {
    all.push(part);
    left.push(...(following.get(part) ?? []).reverse());
    following.delete(part);
  }
  return all;
}
