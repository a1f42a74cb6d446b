import type { Asset } from '../brick/output.js';
import { type Link, parseLinkHeader } from './link-header.js';

/** The stylesheets and scripts in a fragment's `Link` header, as Tailor's fragments and Podium's podlets write it. */
export function announcedAssets(header: string, base: URL): Asset[] {
  return parseLinkHeader(header).flatMap((link) => {
    const kind = kindOf(link);
    if (kind === undefined || link.target === '' || !URL.canParse(link.target, base.href)) return [];
    const { protocol, href } = new URL(link.target, base);
    if (protocol !== 'http:' && protocol !== 'https:') return [];
    // An address with no scheme takes the page's, which may be https where the service's is not.
    return { kind, name: link.target.startsWith('//') ? href.slice(protocol.length) : href };
  });
}

function kindOf({ params }: Link): Asset['kind'] | undefined {
  const param = (name: string): string => params.get(name)?.toLowerCase() ?? '';
  const relations = param('rel').split(/\s+/);
  // These are not meant to apply to the page as a modern browser shows it.
  if (params.has('nomodule') || params.has('disabled') || param('media') === 'print') return undefined;
  if (param('strategy') === 'shadow-dom' || relations.includes('alternate')) return undefined;

  if (relations.includes('stylesheet')) return 'style';
  if (!relations.includes('fragment-script') && param('asset-type') !== 'script') return undefined;
  return param('type') === 'module' || param('type') === 'esm' || param('strategy') === 'lazy' ? 'module' : 'script';
}
