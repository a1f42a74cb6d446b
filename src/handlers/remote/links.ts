import { escapeHtml } from '../../util/escape.js';
import type { Asset } from '../../brick/model.js';

type Link = { target: string; params: Map<string, string> };

// A quote that is never closed must not swallow the next link, so it only counts as closed where the value could end.
const QUOTED = /"((?:[^"\\]|\\.)*)"(?=\s*(?:[;,<]|$))/;
// Podium quotes nothing, as in `media=screen, print`, so a comma ends a bare value only where a link follows.
const BARE = /[^;,]*(?:,(?!\s*[<,]|\s*$)[^;,]*)*/;
const PARAM = new RegExp(`\\s*;([^=;,<]*)(?:=\\s*(?:${QUOTED.source}|(${BARE.source})))?`, 'gy');
const LINK = new RegExp(`<([^<>]*)>((?:${PARAM.source})*)`, 'g');

/** Reads a `Link` header (RFC 8288), in linear time. What is malformed is passed over. */
export function parseLinkHeader(header: string): Link[] {
  return Array.from(header.matchAll(LINK), ([, target = '', written = '']) => {
    const params = new Map<string, string>();
    for (const [, given = '', quoted, bare = ''] of written.matchAll(PARAM)) {
      const name = given.trim().toLowerCase();
      if (name !== '' && !params.has(name)) params.set(name, quoted?.replace(/\\(.)/g, '$1') ?? bare.trim());
    }
    return { target: target.trim(), params };
  });
}

/** The stylesheets and scripts in a fragment's `Link` header, as Tailor's fragments and Podium's podlets write it. */
export function announcedAssets(header: string, base: URL): Asset[] {
  return parseLinkHeader(header).flatMap((link) => {
    const kind = kindOf(link);
    const url = kind && link.target !== '' && URL.parse(link.target, base.href);
    if (!url || !/^https?:$/.test(url.protocol)) return [];
    // An address with no scheme takes the page's, which may be https where the service's is not.
    const name = link.target.startsWith('//') ? url.href.slice(url.protocol.length) : url.href;
    return { kind, name, attributes: attributesOf(link, kind) };
  });
}

function attributesOf({ params }: Link, kind: Asset['kind']): string {
  // A browser checks another origin's file only if it has fetched it with CORS, and otherwise refuses it.
  if (params.has('integrity') && !params.has('crossorigin')) params.set('crossorigin', '');
  const names = ['integrity', 'crossorigin', 'referrerpolicy', ...(kind === 'style' ? ['media'] : [])];
  return names.map((name) => (params.has(name) ? ` ${name}="${escapeHtml(params.get(name)!)}"` : '')).join('');
}

function kindOf({ params }: Link): Asset['kind'] | undefined {
  const param = (name: string): string => params.get(name)?.toLowerCase() ?? '';
  const relations = param('rel').split(/\s+/);
  // These are not meant to apply to the page as a modern browser shows it.
  if (params.has('nomodule') || params.has('disabled')) return undefined;
  if (param('strategy') === 'shadow-dom' || relations.includes('alternate')) return undefined;

  if (relations.includes('stylesheet')) return 'style';
  if (!relations.includes('fragment-script') && param('asset-type') !== 'script') return undefined;
  return param('type') === 'module' || param('type') === 'esm' || param('strategy') === 'lazy' ? 'module' : 'script';
}
