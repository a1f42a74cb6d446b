import { ENTITIES, escapeHtml } from '../../util/escape.js';
import type { Asset } from '../../brick/model.js';
import type { Runtime } from '../../brick/visit.js';
import { LATE_ATTRIBUTE } from '../../engines/html/marks.js';
import { ASSET_PATH } from './files.js';

type Form = (url: string, nonce: string) => string;

const stylesheet: Form = (url, nonce) => `<link rel="stylesheet" href="${url}"${nonce}>`;

/** In the order of a page. A style that a client imports comes before the bricks' own, so that they can override it. */
const BUILT = {
  site: stylesheet,
  imported: stylesheet,
  style: stylesheet,
  // Without `async`, a module waits for the end of a streamed page.
  client: (url, nonce) => `<script type="module" async src="${url}"${nonce}></script>`,
  preload: (url, nonce) => `<link rel="modulepreload" href="${url}"${nonce}>`,
  recorder: (url) => `<script data-bp-recorder src="${url}"></script>`,
} satisfies Record<string, Form>;

const REMOTE: Record<Exclude<Asset['kind'], 'brick'>, Form> = {
  style: stylesheet,
  script: (url, nonce) => `<script defer src="${url}"${nonce}></script>`,
  module: (url, nonce) => `<script type="module" src="${url}"${nonce}></script>`,
};

/** A built file that pages with this brick link. Without a brick, every whole page does. */
export type Link = { brick?: string; kind: keyof typeof BUILT; file: string };

export class Tags {
  /** One for each file, in the order of a page. A file's rank is its place here. */
  readonly #links: Link[] = [];
  readonly #rankOfFile = new Map<string, number>();
  readonly #ranksOfBrick = new Map<string | undefined, number[]>([[undefined, []]]);
  /** The tags as they were last written, since most sites have one mount path and no nonce. */
  #written = { base: '', nonce: '', tags: [] as string[] };

  add(links: Link[]): void {
    for (const link of Object.keys(BUILT).flatMap((kind) => links.filter((one) => one.kind === kind))) {
      if (!this.#rankOfFile.has(link.file)) this.#rankOfFile.set(link.file, this.#links.push(link) - 1);
      const ranks = this.#ranksOfBrick.get(link.brick) ?? [];
      this.#ranksOfBrick.set(link.brick, insert(ranks, this.#rankOfFile.get(link.file)!));
    }
  }

  /** Other services' come last. */
  readonly of: Runtime['assetTags'] = (assets, page) => {
    const nonce = page.nonce === undefined ? '' : ` nonce="${escapeHtml(page.nonce)}"`;
    const ranks = page.whole ? this.#ranksOfBrick.get(undefined)!.slice() : [];
    let remote: Set<string> | undefined;
    for (const { kind, name, attributes = '' } of assets) {
      if (kind !== 'brick') (remote ??= new Set()).add(REMOTE[kind](escapeHtml(name), attributes + nonce));
      // A shared cache may name a brick that this version of the site doesn't have.
      else for (const rank of this.#ranksOfBrick.get(name) ?? []) insert(ranks, rank);
    }
    if (page.base !== this.#written.base || nonce !== this.#written.nonce)
      this.#written = { base: page.base, nonce, tags: [] };
    const own = ranks.map((rank) => (this.#written.tags[rank] ??= tagOf(this.#links[rank]!, page.base, nonce)));
    return remote ? [...own, ...remote] : own;
  };
}

function tagOf({ kind, file }: Link, base: string, nonce: string): string {
  // A mount path with a parameter holds a visitor's text, which must not name another host.
  return BUILT[kind](escapeHtml(base.replace(/^[/\\]+/, '/')) + ASSET_PATH + file, nonce);
}

/** Keeps a short list in order and without repeats, for less than `sort` takes to start. */
function insert(ranks: number[], rank: number): number[] {
  if (ranks.includes(rank)) return ranks;
  let index = ranks.length;
  for (; index > 0 && ranks[index - 1]! > rank; index--) ranks[index] = ranks[index - 1]!;
  ranks[index] = rank;
  return ranks;
}

/** The script that moves late tags to the head, on a page that has no client to do so. No brick has this name. */
export const LATE_ASSET: Asset = { kind: 'brick', name: '_late' };
export const RECORDER_ASSET: Asset = { kind: 'brick', name: '_recorder' };

const urlIn = (tag: string): string => / (?:href|src)="([^"]*)"/.exec(tag)![1]!;

/** For the end of an event's HTML. `innerHTML` runs handlers but no script, so a handler loads the `starter` tag's. */
export function tagsForEvent(tags: string[], starter: string | undefined): string {
  const start = starter && `<link rel="modulepreload" href="${urlIn(starter)}" onload="import(this.href)">`;
  return (start ? [...tags, start] : tags).map((tag) => tag.replace(/^<\w+/, `$& ${LATE_ATTRIBUTE}`)).join('');
}

/** Out-of-band swaps that put each tag into the head, unless it is there. They need no script, and leave nothing behind. */
export function tagsForHtmx(tags: string[], version: 2 | 4): string {
  if (tags.length === 0) return '';
  if (version === 4)
    return tags.map((tag) => swap(`beforeend target:"head:not(:has(${selectorOf(tag)}))"`, tag)).join('');
  // Version 2 logs an error for a swap with no target. So all are added, and then the doubles go, along with a decoy.
  const doubles = tags.map(selectorOf).map((selector) => `head>${selector}~${selector}`);
  const decoy = '<meta name="bp-decoy">';
  return swap('beforeend:head', tags.join('') + decoy) + swap(`delete:${doubles.join()},meta[name=bp-decoy]`, '');
}

const swap = (how: string, html: string): string => `<div hx-swap-oob="${escapeHtml(how)}">${html}</div>`;

/** htmx gives its own meaning to quotes, commas and brackets in a selector, so CSS escapes stand for them. */
function selectorOf(tag: string): string {
  const url = urlIn(tag).replace(/&#?\w+;/g, (entity) =>
    Object.keys(ENTITIES).find((one) => ENTITIES[one] === entity)!,
  );
  const value = url.replace(/[^\w/.:-]/gu, (one) => `\\${one.codePointAt(0)!.toString(16).padStart(6, '0')}`);
  return tag.startsWith('<link') ? `link[href='${value}']` : `script[src='${value}']`;
}
