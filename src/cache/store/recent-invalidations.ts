const MAX_TAGS = 10_000;

/**
 * Tells whether a tag was invalidated after some moment, for tags that were not known at that moment.
 * Only the latest tags are remembered. For a moment before those, the answer is yes.
 */
export class RecentInvalidations {
  /** Oldest first. */
  readonly #momentByTag = new Map<string, number>();
  #knownSince = 0;
  /** A moment to give to `since` later. */
  now = 0;

  /** Moments are counted, unless the caller always gives the time on a clock of its own. */
  add(tag: string, now: number = this.now + 1): void {
    this.#momentByTag.delete(tag);
    this.#momentByTag.set(tag, (this.now = now));
    if (this.#momentByTag.size <= MAX_TAGS) return;
    // Half at a time, since finding the first entry of a Map is slow after many deletions.
    for (const [oldest, moment] of this.#momentByTag) {
      if (this.#momentByTag.size <= MAX_TAGS / 2) break;
      this.#momentByTag.delete(oldest);
      this.#knownSince = moment;
    }
  }

  addAll(now: number = this.now + 1): void {
    this.#momentByTag.clear();
    this.#knownSince = this.now = now;
  }

  since(moment: number, tags: readonly string[]): boolean {
    return this.now > moment && tags.some((tag) => (this.#momentByTag.get(tag) ?? this.#knownSince) > moment);
  }
}
