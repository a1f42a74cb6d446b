import type { Context } from '../../util/context.js';
import type { Scope } from '../../util/scope.js';
import type { Brick, Call, Output, Part, Placeholder, Run } from '../../brick/model.js';
import { startBelow } from '../../brick/run-state.js';
import { contain, include } from '../include.js';

export function isDeferred(brick: Brick, args: Context | undefined): boolean {
  return Boolean(args?.defer === undefined ? brick.options.defer : args.defer);
}

/** Gives what is printed for a run: itself, and whatever goes around it. */
export type Frame = (run: Run) => Part;

/** A brick that the page doesn't wait for. Its `loading` view stands in until it is ready. */
export class Deferred implements Placeholder {
  readonly kind = 'placeholder';
  run!: Run;
  pending = true;
  /** Set by the printer that has left a place for it. */
  onReady: (() => void) | undefined;
  #framed: Output = '';
  #loading: Output = '';

  static start(parent: Run, brick: Brick, scope: Scope, call: Call, frame: Frame = (run) => run): Part {
    const { visit } = parent;
    const part = new Deferred();
    part.run = startBelow(parent, brick, scope, call, { onEnd: (run) => contain(run, (last) => part.#arrived(last)) });
    part.#framed = [frame(part.run)];
    if (!part.pending) return part.output;
    if (brick.asset) visit.addAsset(brick.asset);
    if (brick.loading && !parent.stopped) {
      const own = brick.boundary ? visit.shared.withCopy(part.run.props) : scope;
      part.#loading = [include(parent, brick.loading, own, { block: call.block, fills: call.fills })];
    }
    return part;
  }

  get output(): Output {
    return this.pending ? this.#loading : this.#framed;
  }

  #arrived({ failure, parent, visit }: Run): void {
    if (failure) return parent!.status ? visit.hooks.lost?.(failure.error) : parent!.failWith(failure);
    this.pending = false;
    this.onReady?.();
    visit.hooks.progress?.();
  }
}
