const MAX_TAGS = 10_000;

/** Tells whether a tag was invalidated after some moment. For a moment before the latest tags, the answer is yes. */
export class RecentInvalidations {
  /** Oldest first. */
  readonly #momentByTag = new Map<string, number>();
  #knownSince = 0;
  /** A moment to give to `since` later. */
  now = 0;

  /** No tag stands for all. Moments are counted, unless the caller always gives the time on a clock of its own. */
  add(tag: string | undefined, now: number = this.now + 1): void {
    this.now = now;
    if (tag === undefined) return void (this.#knownSince = now);
    this.#momentByTag.delete(tag);
    if (this.#momentByTag.set(tag, now).size <= MAX_TAGS) return;
    // Half at a time, since finding the first entry of a Map is slow after many deletions.
    for (const [oldest, moment] of [...this.#momentByTag].slice(0, MAX_TAGS / 2)) {
      this.#momentByTag.delete(oldest);
      this.#knownSince = Math.max(this.#knownSince, moment);
    }
  }

  since(moment: number, tags: readonly string[]): boolean {
    const isLater = (tag: string): boolean => this.#knownSince > moment || this.#momentByTag.get(tag)! > moment;
    return this.now > moment && tags.some(isLater);
  }
}
