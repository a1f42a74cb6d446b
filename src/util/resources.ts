/** A kind of thing that is made on first use, once for each owner: a site's connection pool, or a page's batch. */
export interface Resource<Value, Input = void> {
  /** Lets two copies of brickpipe, which may meet in one process, share it. */
  name?: string;
  open(input: Input): Value;
  close?(value: Value): unknown;
}

/** Where a feature keeps its state, without its owner knowing of it. */
export class Resources {
  #opened: Map<unknown, { value: unknown; resource: Resource<unknown, never> }> | undefined;

  get<Value, Input>(resource: Resource<Value, Input>, input: Input): Value {
    return this.peek(resource) ?? this.set(resource, resource.open(input));
  }

  peek<Value>(resource: Resource<Value, never>): Value | undefined {
    return this.#opened?.get(resource.name ?? resource)?.value as Value | undefined;
  }

  set<Value>(resource: Resource<Value, never>, value: Value): Value {
    (this.#opened ??= new Map()).set(resource.name ?? resource, { value, resource });
    return value;
  }

  async close(): Promise<void> {
    const opened = [...(this.#opened?.values() ?? [])];
    this.#opened = undefined;
    await Promise.all(opened.map(({ resource, value }) => resource.close?.(value)));
  }
}
