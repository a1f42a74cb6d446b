// Finds, for each node of the new HTML, the one that it was in the old.
import { groupBy, plain } from '../../page/browser/dom.js';
import { hiddenValueOf, isField, isKept, type Item, itemsIn, type Trees } from './tree.js';

const STARTED = Symbol.for('brickpipe.started');
/** The weight of a clue that names a thing. A class weighs 1, and a text or a value as much as it is long. */
const NAME = 1e9;

/** A script has taken it out, or has written over it. */
export const isLost = ({ node, text }: Item): boolean =>
  !plain(node).isConnected || (node instanceof Text && node.data !== text);

/** Gives items their twins. Returns, for each old field, the new one of the same name in the same form. */
export function match(oldRoot: Item, newRoot: Item, trees: Trees): Map<Node, Item> {
  const olds = itemsIn(oldRoot);
  const news = itemsIn(newRoot);
  const namesakes = new Map(uniquePairs(olds, news, ({ key }) => key).map(([old, fresh]) => [fresh, old]));
  // Neither may then be taken for a third.
  for (const both of namesakes) for (const item of both) item.kind += item.key;
  for (const [old, fresh] of uniquePairs(olds, news, ({ node }) => trees.held.has(node) && node)) join(old, fresh);
  join(oldRoot, newRoot);
  pairChildren(oldRoot, newRoot);

  // What is left may have moved to another parent.
  for (const [fresh, old] of namesakes) {
    if (!fresh.twin && !old.twin && !isLost(old) && !hasLostItsClient(old)) pair(old, fresh);
  }
  return new Map([...namesakes].filter(([fresh]) => isField(fresh)).map(([fresh, old]) => [old.node, fresh]));
}

/** It may still have that client's listeners, and would get the new one's as well. */
function hasLostItsClient({ parent, instance }: Item): boolean {
  for (let item = parent; item && item !== instance?.parent; item = item.parent) {
    if (STARTED in item.node && !item.twin) return true;
  }
  return false;
}

function join(old: Item, fresh: Item): void {
  old.twin = fresh;
  fresh.twin = old;
}

function pair(old: Item, fresh: Item): void {
  if (old.twin || fresh.twin) return;
  // Where the server and a script have changed the same thing, the server's is shown.
  if (isLost(old)) return old.look === fresh.look ? join(old, fresh) : undefined;
  if (shadowOf(fresh) && !shadowOf(old)) return;
  join(old, fresh);
  if (!isKept(old.node) && !isKept(fresh.node)) pairChildren(old, fresh);
}

function pairChildren(old: Item, fresh: Item): void {
  const kinds = groupBy(old.items, ({ kind }) => kind);
  for (const [kind, news] of groupBy(fresh.items, (item) => item.kind)) {
    const olds = kinds.get(kind) ?? [];
    // One blank text is as good as another, and must not make an element move.
    for (const found of uniquePairs(olds, news, ({ look, text }) => !/^\s+$/.test(text) && look)) pair(...found);
    if (news[0]!.name !== '#text') pairRest(olds, news);
  }
  // A text is known by what comes before it.
  const texts = new Map(old.items.map((item, at) => [old.items[at - 1] ?? old, item]));
  fresh.items.forEach((item, at) => {
    const text = item.name === '#text' && texts.get((fresh.items[at - 1] ?? fresh).twin!);
    if (text && text.kind === item.kind) pair(text, item);
  });
}

export const shadowOf = ({ node }: Item): ShadowRoot | null | undefined => (plain(node) as Element).shadowRoot;

const unpaired = (items: Item[]): Item[] => items.filter(({ twin }) => !twin);

/** Siblings of one kind, such as the rows of a list, are told apart by what each holds and no other does. */
function pairRest(olds: Item[], news: Item[]): void {
  if (unpaired(olds).length === 0 || unpaired(news).length === 0) return;
  if (olds.length === 1 && news.length === 1) return pair(olds[0]!, news[0]!);

  const [oldClues, newClues] = [cluesOf(olds), cluesOf(news)];
  const named = new Set([...oldClues, ...newClues].flatMap(([clue, item]) => (isName(clue) ? item : [])));
  const scores = new Map(news.map((fresh) => [fresh, new Map<Item, number>()]));
  for (const [clue, fresh] of newClues) {
    const old = oldClues.get(clue);
    const weight = isName(clue) ? NAME : clue.startsWith('.') ? 1 : clue.length;
    if (old) scores.get(fresh)!.set(old, (scores.get(fresh)!.get(old) ?? 0) + weight);
  }
  const hasOwnClass = (old: Item, fresh: Item): boolean =>
    oldClues.get(classClue(fresh)) === old && newClues.get(classClue(fresh)) === fresh;
  const mayBeOne = (old: Item, fresh: Item, score: number): boolean =>
    score >= NAME || hasOwnClass(old, fresh) || !(named.has(old) && named.has(fresh));

  const ranked = [...scores].flatMap(([fresh, own]) => [...own].map(([old, score]) => ({ old, fresh, score })));
  for (const { old, fresh, score } of ranked.sort((a, b) => b.score - a.score)) {
    if (mayBeOne(old, fresh, score)) pair(old, fresh);
  }
  if (unpaired(olds).length !== unpaired(news).length) {
    const looks = groupBy(unpaired(olds).reverse(), ({ look }) => look);
    for (const fresh of unpaired(news)) if (looks.get(fresh.look)?.length) pair(looks.get(fresh.look)!.pop()!, fresh);
  }
  // Only their order is left, which is too little to go by for a row that has a client.
  const left = unpaired(olds);
  unpaired(news).forEach((fresh, at) => {
    const old = left[at];
    if (old && (old.look === fresh.look || !(STARTED in old.node)) && mayBeOne(old, fresh, 0)) pair(old, fresh);
  });
}

const isName = (clue: string): boolean => clue.startsWith('!');
const classClue = ({ attributes }: Item): string => `.${attributes.get('class') ?? ''}`;

/** Each clue that only one of the siblings holds. */
function cluesOf(siblings: Item[]): Map<string, Item> {
  const holders = new Map<string, Item | undefined>();
  for (const sibling of siblings) {
    const clues = itemsIn(sibling).flatMap((item) => {
      const name = isField(item) || item.name === 'button' ? hiddenValueOf(item.node) : item.key;
      const values = [...item.attributes].flatMap(([key, value]) => (/^(class|style)$/.test(key) ? [] : ` ${value}`));
      return [name ? `!${name}` : ` ${item.text.trim()}`, ...values];
    });
    if (sibling.attributes.has('class')) clues.push(classClue(sibling));
    for (const clue of new Set(clues)) holders.set(clue, holders.has(clue) ? undefined : sibling);
  }
  return new Map([...holders].filter((entry): entry is [string, Item] => entry[1] !== undefined));
}

/** The items with a key that just one on each side has. */
function uniquePairs(olds: Item[], news: Item[], keyOf: (item: Item) => unknown): [old: Item, fresh: Item][] {
  const before = groupBy(olds, keyOf);
  return [...groupBy(news, keyOf)].flatMap(([key, [fresh, other]]) => {
    const [old, second] = before.get(key) ?? [];
    return key !== undefined && key !== false && old && !other && !second ? [[old, fresh!] as [Item, Item]] : [];
  });
}
