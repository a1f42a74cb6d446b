/** A kind of thing that is made on first use, once for each owner: a site's connection pool, or a page's batch. */
export interface Resource<Value, Input = void> {
  open(input: Input): Value;
  close?(value: Value): unknown;
}

export class Resources {
  readonly #opened = new Map<Resource<unknown, never>, unknown>();

  get<Value, Input>(resource: Resource<Value, Input>, input: Input): Value {
    if (!this.#opened.has(resource)) this.set(resource, resource.open(input));
    return this.#opened.get(resource) as Value;
  }

  set<Value>(resource: Resource<Value, never>, value: Value): void {
    this.#opened.set(resource, value);
  }

  async close(): Promise<void> {
    const opened = [...this.#opened];
    this.#opened.clear();
    await Promise.all(opened.map(([resource, value]) => resource.close?.(value)));
  }
}
