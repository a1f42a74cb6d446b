import { type Content, type Deferred, type Output, type Part, PAUSE_MARK } from '../brick/output.js';
import type { Visit } from '../brick/visit.js';
import type { Trail } from './markup.js';

/** HTML that is ready to send. Neighbouring text is joined; cached HTML stays in the buffers it was encoded into. */
export type Pieces = (string | Buffer)[];

/** Calls back for each `contentFor` and each unfinished deferred brick in the output, in document order. */
export function eachContent(part: Part, found: (part: Content | Deferred) => void): void {
  if (typeof part === 'string' || Buffer.isBuffer(part)) return;
  if (Array.isArray(part)) for (const child of part) eachContent(child, found);
  else if (part.kind === 'run') eachContent(part.output, found);
  else if (part.kind === 'deferred' && part.ready) eachContent(part.run, found);
  else if (part.kind === 'deferred') found(part);
  else if (part.kind === 'content') {
    found(part);
    eachContent(part.output, found);
  }
}

export function hasUnfinishedDeferred(output: Output): boolean {
  let found = false;
  eachContent(output, (part) => (found ||= part.kind === 'deferred'));
  return found;
}

export function nonceOf({ res }: Visit): string | undefined {
  const nonce: unknown = res?.locals.cspNonce;
  return typeof nonce === 'string' ? nonce : undefined;
}

/** Turns parts into HTML: each brick's output in its place, captured content in its slots, and the asset links. */
export class Printer {
  protected readonly visit: Visit;
  protected readonly page: Output;
  /** Whether the page has a place for its assets. */
  protected hasAssetSlot = false;
  #pieces: Pieces = [];
  #text = '';
  #filling: string[] | undefined;
  #linked: Set<string> | undefined;
  #assetsSeen = 0;

  constructor(visit: Visit, page: Output) {
    this.visit = visit;
    this.page = page;
  }

  print(part: Part): this {
    if (typeof part === 'string') this.#text += part;
    else if (Array.isArray(part)) for (const child of part) this.print(child);
    else if (Buffer.isBuffer(part)) (this.#pieces = this.take()).push(part);
    else if (part.kind === 'run') this.print(part.output);
    else if (part.kind === 'slot') this.printSlot(part.name, this.page);
    else if (part.kind === 'assets') this.printAssetSlot();
    else if (part.kind === 'deferred') this.printDeferred(part);
    return this;
  }

  /** Links the assets that haven't been linked yet. */
  printAssets(): this {
    const { assets, base, runtime } = this.visit;
    if (!assets || assets.size === this.#assetsSeen) return this;
    this.#assetsSeen = assets.size;
    const linked = (this.#linked ??= new Set());
    for (const tag of runtime.assetTags([...assets], { base, nonce: nonceOf(this.visit) })) {
      if (!linked.has(tag)) this.#text += tag;
      linked.add(tag);
    }
    return this;
  }

  /** What has been printed since the last call. */
  take(): Pieces {
    const pieces = this.#pieces;
    if (this.#text !== '') pieces.push(this.#text);
    this.#pieces = [];
    this.#text = '';
    return pieces;
  }

  takeText(): string {
    return this.take().join('');
  }

  /** Finishes a piece of the page that others will follow, so that its clients needn't wait for them. */
  protected pauseAfter(html: string, trail: Trail): string {
    const linked = [...(this.visit.assets ?? [])].slice(0, this.#assetsSeen);
    const hasClients = html !== '' && linked.some(({ client }) => client);
    return hasClients && trail.isBetweenTags() ? html + PAUSE_MARK : html;
  }

  protected printAssetSlot(): void {
    this.hasAssetSlot = true;
    this.printAssets();
  }

  protected printSlot(name: string, source: Part): void {
    const filling = (this.#filling ??= []);
    // Content for a slot may itself ask for that slot.
    if (filling.includes(name)) return;
    filling.push(name);
    eachContent(source, (part) => this.printInSlot(name, part));
    filling.pop();
  }

  protected printInSlot(name: string, part: Content | Deferred): void {
    if (part.kind === 'content' && part.slot === name) this.print(part.output);
  }

  protected printDeferred(part: Deferred): void {
    this.print(part.ready ? part.run : part.loading);
  }
}
