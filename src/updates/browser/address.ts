/** Handlebars escapes the equals sign. */
const TOKENS = /[?&;]_brick(?:=|&#x3D;)([\w-]+\.[\w-]+)/g;
/** These say how one request was to be taken, and are no part of a page's own URL. */
const FOR_ONE_REQUEST = /^(_brick=|_method=|format=fragment$|$)/;

export interface Address {
  url: string;
  token: string;
  /** The same for all instances of one brick that have equal props. */
  kind: string;
  /** The same for all the addresses of one instance. */
  instance: string;
  action: string | undefined;
  /** The same for the instances that can be asked for together. */
  group: string;
}

/** Undefined unless the URL is an address of this site. */
export function readAddress(url: string | null | undefined): Address | undefined {
  if (!url?.includes('_brick=')) return undefined;
  try {
    const { origin, searchParams } = new URL(url, location.href);
    const token = searchParams.get('_brick')!;
    const json = atob(token.split('.')[0]!.replace(/-/g, '+').replace(/_/g, '/'));
    const { brick, props, nth = 0, action, page, views, method, status } = JSON.parse(json) as Record<string, string>;
    const kind = JSON.stringify([brick, props]);
    const group = JSON.stringify([pageOf(url), page, views, method, status, !props]);
    return origin === location.origin ? { url, token, kind, instance: kind + nth, action, group } : undefined;
  } catch {
    return undefined;
  }
}

/** The same for an address and its like on another loading of the page. */
export function nameOf(url: string | null): string | undefined {
  const address = readAddress(url);
  return address && address.instance + address.action;
}

/** The page that a URL is on, up to the place for an address's token. */
export function pageOf(url: string): string {
  const { origin, pathname, search } = new URL(url, location.href);
  const pairs = search.slice(1).split('&');
  return `${origin}${pathname}?${[...pairs.filter((pair) => !FOR_ONE_REQUEST.test(pair)), '_brick='].join('&')}`;
}

export const isOnThisPage = (url: string): boolean =>
  String(new URLSearchParams(pageOf(url))) === String(new URLSearchParams(pageOf(location.href)));

/** The URL with its addresses as this HTML gives them. Undefined if that lacks one. */
export function renewed(url: string, html: string): string | undefined {
  const given = new Map([...html.matchAll(TOKENS)].map(([, token]) => [nameOf(`?_brick=${token}`), token]));
  const [olds = ''] = readAddress(url)!.token.split('~');
  const news = olds.split(',').map((token) => given.get(nameOf(`?_brick=${token}`)));
  return news.every(Boolean) ? url.replace(olds, news.join()) : undefined;
}
