import { type Context, merge } from './context.js';

/** The names that have been looked up in what a context was given, in order, each with the first brick that did so. */
export type Lookups = Map<string, string>;

/** Among lookups, it says that the fields were listed, as a spread does. */
export const LISTED = '\0listed';

export function noteLookup(lookups: Lookups, name: string, reader: string): void {
  if (!lookups.has(name) && !(name in Object.prototype)) lookups.set(name, reader);
}

const watches = new WeakMap<Context, Watch>();

/**
 * Notes what is looked up in a context, whether or not it is there. A result that is shared, as a cached copy's or a
 * need's is, holds only for those whose own context has the same under those names.
 */
export class Watch implements ProxyHandler<Context> {
  readonly context: Context;
  /** The same fields, to read with no note taken. */
  readonly fields: Context;
  /** The names that have been set since, and so say nothing of what was given. */
  readonly own: Set<string>;
  readonly lookups: Lookups;
  readonly reader: string;
  isChanged = false;

  constructor(fields: Context, reader: string, own: Iterable<string>, lookups: Lookups) {
    this.fields = fields;
    this.reader = reader;
    this.own = new Set(own);
    this.lookups = lookups;
    this.context = new Proxy(fields, this);
    watches.set(this.context, this);
  }

  over(copy: Context = merge({}, this.fields)): Context {
    return new Watch(copy, this.reader, this.own, this.lookups).context;
  }

  ownFields(): Context {
    return Object.fromEntries([...this.own].map((name) => [name, this.fields[name]]));
  }

  note(name: string | symbol): void {
    if (typeof name === 'string' && !this.own.has(name)) noteLookup(this.lookups, name, this.reader);
  }

  get(fields: Context, name: string | symbol): unknown {
    this.note(name);
    return Reflect.get(fields, name);
  }

  has(fields: Context, name: string | symbol): boolean {
    this.note(name);
    return name in fields;
  }

  getOwnPropertyDescriptor(fields: Context, name: string | symbol): PropertyDescriptor | undefined {
    this.note(name);
    return Reflect.getOwnPropertyDescriptor(fields, name);
  }

  ownKeys(fields: Context): (string | symbol)[] {
    this.note(LISTED);
    return Reflect.ownKeys(fields);
  }

  set(fields: Context, name: string | symbol, value: unknown, receiver: unknown): boolean {
    if (receiver !== this.context) return Reflect.set(fields, name, value, receiver);
    return Reflect.set(fields, this.#change(name), value);
  }

  deleteProperty(fields: Context, name: string | symbol): boolean {
    return Reflect.deleteProperty(fields, this.#change(name));
  }

  #change(name: string | symbol): string | symbol {
    if (typeof name === 'string') this.own.add(name);
    this.isChanged = true;
    return name;
  }
}

export function watchOf(context: Context): Watch | undefined {
  return watches.get(context);
}

/** For code that copies or shows a context, but makes nothing of it that is shared. */
export function unwatched(context: Context): Context {
  return watches.get(context)?.fields ?? context;
}
