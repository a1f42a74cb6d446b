/** The query parameter that makes a page's URL an address. See updates/. */
export const PARAMETER = '_brick';

/** `tokens` are the values of `_brick`, and `query` has the other `name=value` pairs. */
export type PageUrl = Readonly<{ path: string; query: readonly string[]; tokens: readonly string[] }>;

/** What could end an attribute or a comment, and what browsers disagree on whether to encode. */
const UNSAFE = /[^\w\-.~!$&()*+,;=:@/?%[\]]/g;

/** Nothing is resolved, so `/a/../b` can't pass for `/b`. */
export function parseUrl(url: string): PageUrl {
  const [, path, search = ''] = /^(?:https?:\/\/[^/?#]*)?([^?#]*)(?:\?([^#]*))?/i.exec(url)!;
  const query: string[] = [];
  const tokens: string[] = [];
  for (const pair of search.split('&')) {
    if (pair.startsWith(`${PARAMETER}=`)) tokens.push(pair.slice(PARAMETER.length + 1));
    else if (pair !== '') query.push(pair);
  }
  return { path: path || '/', query, tokens };
}

/** With this in its query, a page waits for its lazy and deferred bricks. */
export const COMPLETE = '_complete';

export const asksForCompletePage = (url: string): boolean =>
  url.includes(COMPLETE) && parseUrl(url).query.includes(`${COMPLETE}=1`);

export function joinUrl(path: string, query: readonly string[]): string {
  return query.length === 0 ? path : `${path}?${query.join('&')}`;
}

/** The spelling that a browser sends back unchanged. */
export function encoded(text: string): string {
  return text.replace(UNSAFE, (character) => `%${Buffer.from(character, 'latin1').toString('hex').toUpperCase()}`);
}

/** A link to a path of this site, even to one such as `//host`, which a browser would take for another site's. */
export function linkTo(path: string, query: readonly string[]): string {
  return encoded(joinUrl(path.startsWith('//') ? `/.${path}` : path, query));
}
