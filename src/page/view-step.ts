import { type Context, copy, mergeResult } from '../base/context.js';
import type { Brick } from '../brick/brick.js';
import type { Content, Output, Part } from '../brick/output.js';
import type { Run } from '../brick/run.js';
import type { ViewHost } from '../brick/view.js';
import { requireUser } from '../steps/auth.js';
import { callRenderHooks, hasRenderHooks } from '../steps/late-locals.js';
import { extend, include, includeWith } from './include.js';
import { addRootClass } from './root-class.js';

/** Renders the brick's view, which starts its includes, and then starts its layout. */
export function viewStep(run: Run): void {
  const { shown } = run;
  if (shown.auth && shown !== run.brick) requireUser(run, () => prepareView(run));
  else prepareView(run);
}

function prepareView(run: Run): void {
  const { shown, parent, visit } = run;
  if (!run.wants.view || shown.view === undefined) return run.next();
  if (parent || !visit.streamer || !hasRenderHooks(visit.res)) return renderView(run);
  run.after(callRenderHooks(run, visit.res, shown.name), renderView);
}

function renderView(run: Run): void {
  const { shown: brick, visit } = run;
  run.rendering = true;
  if (brick.asset) visit.link(brick.asset);
  if (brick.isolated) run.context = mergeResult({}, run.data);

  const view = typeof brick.view === 'string' ? visit.runtime.view(brick.view) : brick.view!;
  const host = new Host(run);
  if (run.unrendered) for (const piped of run.unrendered) host.addView(piped);
  const context = run.block === undefined ? run.context : run.inherit({ block: host.print(run.block) });
  const html = view.render(
    brick.isolated ? context : (visit.isolation?.watch(run, context, view.reads) ?? context),
    host,
  );
  if (typeof html === 'string') host.complete(html);
  else run.after(html, (_run, text) => host.complete(text));
}

/** The page, as one template sees it during one rendering. */
class Host implements ViewHost {
  readonly #run: Run;
  #layout: { brick: Brick; args: Context | undefined } | undefined;
  /** Each `contentFor`, with the last part that had been made before it. */
  #captured: { content: Content; after: Part | undefined }[] | undefined;
  #lastPart: Part | undefined;

  constructor(run: Run) {
    this.#run = run;
  }

  include(name: unknown, args?: Context, scope?: Context): string {
    const run = this.#run;
    // A guard that was included earlier may have failed this brick, or answered the request.
    if (run.status) return '';
    const brick = run.visit.runtime.find(name);
    const defer = args?.defer === undefined ? brick.defer : Boolean(args.defer);
    const context = run.inherit(scope, args);
    return this.print(include(run, brick, context, defer));
  }

  layout(name: unknown, args?: Context): void {
    this.#layout = { brick: this.#run.visit.runtime.find(name), args };
  }

  contentFor(slot: unknown, html: string): string {
    const content: Content = { kind: 'content', slot: String(slot), output: this.#split(html) };
    (this.#captured ??= []).push({ content, after: this.#lastPart });
    return this.print(content);
  }

  contentOf(slot: unknown): string {
    return this.print({ kind: 'slot', name: String(slot) });
  }

  assets(): string {
    return this.print({ kind: 'assets' });
  }

  url(name: unknown, params?: Context): string {
    const { base, runtime } = this.#run.visit;
    return base + runtime.url(String(name), params);
  }

  /** Renders the view of a piped brick after all, if the handler has passed the pipeline's data on. */
  addView({ brick, shown, context, data, failure }: Run): void {
    const run = this.#run;
    if (!Object.hasOwn(run.context, brick.key) || run.status) return;
    const own = mergeResult(copy(context), data);
    const show = (again: Run): void => renderView(Object.assign(again, { shown, data }));
    const standIn = failure && brick.fallback && include(run, brick.fallback, own, false);
    run.context[`${brick.key}View`] ??= this.print(failure ? (standIn ?? '') : includeWith(run, brick, own, show));
  }

  /** What the template should print for a part. */
  print(part: Part): string {
    // The root class belongs on the brick's own first tag, so another brick's HTML is kept out of sight.
    if (typeof part === 'string' && (part === '' || !this.#run.shown.rootClass)) return part;
    this.#lastPart = part;
    return this.#run.visit.mark(part);
  }

  complete(html: string): void {
    const run = this.#run;
    if (run.status) return;
    const { rootClass } = run.shown;
    let output = this.#split(rootClass ? addRootClass(html, rootClass) : html);
    if (this.#captured) output = this.#keepCaptured(output);
    if (run.hoisted) output = [run.hoisted, output];
    if (this.#layout && run.wants.layout) {
      const page = extend(run, this.#layout.brick, run.inherit(this.#layout.args), output);
      output = typeof page === 'string' ? page : [page];
    }
    if (run.status) return;
    run.output = output;
    run.next();
  }

  #split(html: string): Output {
    return this.#run.visit.markers?.split(html) ?? html;
  }

  /** `contentFor` counts also when it is called as a statement, and its result is never printed. */
  #keepCaptured(output: Output): Part[] {
    const parts = typeof output === 'string' ? [output] : output;
    const printed = new Set([...parts, ...this.#captured!.flatMap(({ content }) => content.output)]);
    for (const { content, after } of this.#captured!) {
      if (!printed.has(content)) parts.splice(after === undefined ? 0 : parts.indexOf(after) + 1, 0, content);
    }
    return parts;
  }
}
