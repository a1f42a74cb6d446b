import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { type Context, copyOf, merge } from './context.js';
import { type Lookups, noteLookup, unwatched, Watch, watchOf } from './watch.js';

/** Where the scopes of a result that is shared note what they look up in what was `given`. */
interface Watching {
  readonly given: Scope;
  readonly lookups: Lookups;
  readonly reader: string;
}

/** What a brick sees: some fields, over all that was seen above it. It never changes, so it is handed on without a copy. */
export class Scope {
  // Declared only, since a field that is defined and then assigned costs twice.
  declare readonly fields: Context;
  declare readonly up: Scope | undefined;
  declare readonly watching: Watching | undefined;

  /** `fields` is a plain object. */
  constructor(fields: Context, up?: Scope, watching: Watching | undefined = up?.watching) {
    this.fields = fields;
    this.up = up;
    this.watching = watching;
  }

  /** For a plain object that nobody will change. */
  with(fields: Context | undefined): Scope {
    return fields ? new Scope(fields, this) : this;
  }

  /** For a user's object, which may be a model, and may change later. */
  withCopy(source: Context | undefined): Scope {
    if (!source) return this;
    const watch = this.watching && watchOf(source);
    return new Scope(watch && watch.lookups === this.watching.lookups ? watch.ownFields() : copyOf(source), this);
  }

  /** The same fields, with a note of each that is looked up. */
  watched(reader: string): Scope {
    return new Scope({}, this, { given: this, lookups: new Map(), reader });
  }

  holderOf(name: string): Context | undefined {
    const { watching } = this;
    // oxlint-disable-next-line no-this-alias -- it is the first link
    for (let scope: Scope | undefined = this; scope; scope = scope.up) {
      if (scope === watching?.given) noteLookup(watching.lookups, name, watching.reader);
      if (Object.hasOwn(scope.fields, name)) return name === '__proto__' ? undefined : scope.fields;
    }
    return undefined;
  }

  get(name: string): unknown {
    return this.holderOf(name)?.[name];
  }

  pick(names: readonly string[]): Context {
    const picked: Context = {};
    for (const name of names) {
      const holder = this.holderOf(name);
      if (holder) picked[name] = holder[name];
    }
    return picked;
  }

  /** All its fields, or those that were added to `base`, in a new object. No note is taken. */
  flat(base?: Scope): Context {
    return this === base ? {} : merge(this.up?.flat(base) ?? {}, unwatched(this.fields));
  }

  /** The same, with its nearest links made one. */
  joined(links: number, base: Scope = this): Scope {
    return links > 0 ? this.joined(links - 1, base.up) : base.with(this.flat(base));
  }

  /** Its fields, but for those that a watched scope was given. */
  ownFields(): Context {
    return this.flat(this.watching?.given);
  }

  /** Whether it has so few fields that a copy costs no more than a proxy. */
  isSmall(room: number = WORTH_A_PROXY): boolean {
    if (large.has(this)) return false;
    const count = Object.keys(this.fields).length;
    if (count < room && (this.up?.isSmall(room - count) ?? true)) return true;
    if (count >= WORTH_A_PROXY || room === WORTH_A_PROXY) large.add(this);
    return false;
  }
}

const WORTH_A_PROXY = 64;
/** Counting a large scope for each brick below it would make a long pipeline cost the square of its length. */
const large = new WeakSet<Scope>();

export const EMPTY: Scope = new Scope(Object.freeze({}));

/** V8 learns up to four shapes at one place in the code, so the nearest links each get a place of their own. */
const UNROLLED = 5;

/** Code that looks for a field in `scope`, and if it is there gives its value to the statement that begins with `use`. */
function search(name: string, use: string): string {
  const key = JSON.stringify(name);
  const found = (holder: string): string => `{ ${use} ${holder}[${key}]; break search; }`;
  const careful = `if (link = scope.holderOf(${key})) ${found('link')} break search;`;
  const next = `if (${key} in link.fields) ${found('link.fields')} if (!(link = link.up)) break search;`;
  return `search: { let link = scope; if (${key} in Object.prototype || scope.watching) { ${careful} }
    ${next.repeat(UNROLLED)} for (;;) { ${next} } }`;
}

/** Functions with the same text would share what V8 learns. */
const ofScope = (code: string): never => new Function('scope', `${code} // ${randomUUID()}`) as never;

/** `scope.get(name)` for one place in a template, where the links have the same shapes each time. */
export const readerOf = (name: string): ((scope: Scope) => unknown) => ofScope(search(name, 'return'));

/** The same for `scope.pick(names)`. */
export function pickerOf(names: readonly string[]): (scope: Scope) => Context {
  const searches = (): string[] => names.map((name) => search(name, `picked[${JSON.stringify(name)}] =`));
  let pick: ((scope: Scope) => Context) | undefined;
  return (scope) => (pick ??= ofScope(`const picked = {}; ${searches().join('')} return picked;`))!(scope);
}

/** What one brick's code has been seen to do with its context. Listing a copy is quicker than listing a proxy. */
export interface Habit {
  wantsCopy: boolean | undefined;
}

/** A proxy's target, which holds what is written to it. `console.log` looks here, past the proxy. */
class Written {
  [inspect.custom](): Context {
    return { ...(this as object) };
  }

  static {
    Reflect.deleteProperty(this.prototype, 'constructor');
  }
}

/** A scope as the object that users' code gets. It acts as a plain copy would, but is made without copying. */
export class OwnContext implements ProxyHandler<Context> {
  declare readonly object: Context;
  /** What the object holds now. Unlike any other scope, it may change with that. */
  declare scope: Scope;
  declare private readonly base: Scope;
  declare private readonly habit: Habit;
  declare private snapshots: number;

  constructor(base: Scope, reader: string, habit: Habit, asCopy: boolean) {
    const { watching } = base;
    this.base = this.scope = base;
    this.habit = habit;
    this.snapshots = 0;
    if (watching) this.object = new Watch(base.flat(), reader, Object.keys(base.ownFields()), watching.lookups).context;
    else if (asCopy || habit.wantsCopy) this.object = base.flat();
    else this.object = new Proxy(new Written() as object as Context, this);
    if (watching || asCopy || habit.wantsCopy) this.scope = new Scope(this.object);
  }

  /** What the object holds now, for good. */
  snapshot(): Scope {
    const { scope, base } = this;
    if (scope === base) return base;
    const watch = base.watching && watchOf(this.object)!;
    if (watch) return watch.isChanged ? base.with(watch.ownFields()) : base;
    // A copy can't tell whether it has been changed, so each include would copy it again.
    if (!scope.up && ++this.snapshots > 2) this.habit.wantsCopy = false;
    return new Scope(merge({}, scope.fields), scope.up);
  }

  get(own: Context, name: string | symbol, receiver: unknown): unknown {
    const holder = typeof name === 'string' ? this.scope.holderOf(name) : undefined;
    return holder ? holder[name as string] : Reflect.get(own, name, receiver);
  }

  has(own: Context, name: string | symbol): boolean {
    return (typeof name === 'string' && this.scope.holderOf(name) !== undefined) || name in own;
  }

  set(own: Context, name: string | symbol, value: unknown, receiver: unknown): boolean {
    if (this.scope === this.base) this.scope = new Scope(own, this.base);
    return Reflect.set(own, name, value, receiver === this.object ? own : receiver);
  }

  getOwnPropertyDescriptor(own: Context, name: string | symbol): PropertyDescriptor | undefined {
    const holder = typeof name === 'string' ? this.scope.holderOf(name) : undefined;
    if (!holder || holder === own) return Reflect.getOwnPropertyDescriptor(own, name);
    return { value: holder[name as string], writable: true, enumerable: true, configurable: true };
  }

  ownKeys(own: Context): (string | symbol)[] {
    this.habit.wantsCopy ??= true;
    if (this.scope.fields === own && !this.scope.up) return Reflect.ownKeys(own);
    return [...Object.keys(this.scope.flat()), ...Object.getOwnPropertySymbols(own)];
  }

  getPrototypeOf(own: Context): object | null {
    const prototype = Reflect.getPrototypeOf(own);
    return prototype === Written.prototype ? Object.prototype : prototype;
  }

  deleteProperty(own: Context, name: string | symbol): boolean {
    return Reflect.deleteProperty(this.unlink(own), name);
  }

  defineProperty(own: Context, name: string | symbol, descriptor: PropertyDescriptor): boolean {
    return Reflect.defineProperty(this.unlink(own), name, descriptor);
  }

  preventExtensions(own: Context): boolean {
    return Reflect.preventExtensions(this.unlink(own));
  }

  /** Makes the proxy's target the copy that it has been standing for. */
  private unlink(own: Context): Context {
    if (this.scope.fields === own && !this.scope.up) return own;
    const all = this.scope.flat();
    for (const name of Object.keys(own)) delete own[name];
    this.scope = new Scope(merge(Object.setPrototypeOf(own, Object.prototype) as Context, all));
    return own;
  }
}
