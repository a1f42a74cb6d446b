import { createRequire, register } from 'node:module';
import { fileURLToPath } from 'node:url';
import { BroadcastChannel } from 'node:worker_threads';
import { CHANNEL } from './import-hooks.js';
import { isUsersFile } from './problem.js';

/** Finds the user's files that this process has loaded, wherever they are, and tells of each once. */
export class LoadedFiles {
  readonly #told = new Set<string>();
  readonly #tell: (files: string[]) => void;
  readonly #required = createRequire(import.meta.url).cache;

  constructor(tell: (files: string[]) => void) {
    this.#tell = tell;
    const channel = new BroadcastChannel(CHANNEL);
    channel.onmessage = (event) => this.add([fileURLToPath((event as MessageEvent).data as string)]);
    register('./import-hooks.js', import.meta.url);
  }

  /** CommonJS, and the TypeScript that is turned into it, has no hook to tell of it. */
  collectRequired(): void {
    this.add(Object.keys(this.#required));
  }

  add(files: string[]): void {
    const unknown = files.filter((file) => !this.#told.has(file));
    for (const file of unknown) this.#told.add(file);
    const users = unknown.filter(isUsersFile);
    if (users.length > 0) this.#tell(users);
  }
}
