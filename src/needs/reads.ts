import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../base/context.js';
import type { Run } from '../brick/run.js';

/** In debug, notes what a need reads of its first asker's context, to tell when a later asker's differs there. */
export class NeedReads {
  readonly context: Context = {};
  readonly #read = new Map<string, unknown>();

  constructor(from: Context) {
    // By descriptor, so that what a need's own needs read counts for it too, and copying doesn't.
    const source: Context = Object.defineProperties({}, Object.getOwnPropertyDescriptors(from));
    for (const name of Object.keys(source)) {
      Object.defineProperty(this.context, name, {
        enumerable: true,
        configurable: true,
        get: () => this.#read.set(name, source[name]).get(name),
        set: (value: unknown) => {
          Object.defineProperty(this.context, name, { value, writable: true });
        },
      });
    }
  }

  warnIfDifferent({ brick, context, visit }: Run, needed: Run): void {
    const [name] = [...this.#read].find(([read, value]) => !isDeepStrictEqual(value, context[read])) ?? [];
    if (name === undefined) return;
    visit.runtime.warn(
      `"${brick.name}" needs "${needed.brick.name}", which runs once for the page, and has run with another "${name}". ` +
        `To run it for each, give it props: export const props = ['${name}'].`,
    );
  }
}
