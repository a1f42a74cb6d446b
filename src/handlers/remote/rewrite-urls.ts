import { escapeHtml } from '../../util/escape.js';
import { edited } from '../../util/javascript.js';
import { loadDependency } from '../../util/files.js';
import { type Attribute, nextAttribute, nextToken, pastName, pastTag } from '../../engines/html/markup.js';

/** A URL runs to the next space, and may hold commas. Unless it ends in one, descriptors follow up to the next. */
const IN_SRCSET = /([^\t\n\f\r ,](?:[^\t\n\f\r ]*[^\t\n\f\r ,])?)((?:[^,(]+|\([^)]*\)?)*)/g;

/** The attributes that hold URLs, as `element attribute`. Each has a pattern for one URL and what follows it. */
const URL_ATTRIBUTES: [attributes: RegExp, url: RegExp][] = [
  [/ (href|xlink:href|src|formaction|poster)$|^(form action|object data|(blockquote|q|ins|del) cite)$/, /(.+)()/s],
  [/ (srcset|imagesrcset)$/, IN_SRCSET],
  [/^(a|area) ping$/, /([^\t\n\f\r ]+)()/g],
];

/** Empty or a `#hash`, which mean the page itself; or with a host or a scheme of its own. */
const STAYS = /^(?:$|#|[/\\]{2}|[a-z][a-z\d+.-]*:)/i;
// oxlint-disable-next-line no-control-regex -- browsers skip these in a URL
const SKIPPED = /^[\0- ]+|[\t\n\r]/g;

/** An attribute that holds URLs, with its name and pattern as in `URL_ATTRIBUTES`. */
type Found = Attribute & { name: string; value: string; pattern: RegExp };

/** Makes the relative URLs in a fragment's attributes absolute. Every other character stays as it is. */
export function rewriteUrls(html: string, url: URL): string {
  const found = urlAttributesIn(html);
  const base = URL.parse(found.find(({ name }) => name === 'base href')?.value ?? '', url.href) ?? url;
  const edits = found.flatMap(({ name, value, pattern, valueStart: start, end }) => {
    const own = name.startsWith('base ') ? url : base;
    const rewritten = value.replace(pattern, (_all, one: string, after: string) => absolute(one, own) + after);
    return rewritten === value ? [] : { start, end, text: `"${escapeHtml(rewritten)}"` };
  });
  return edited(html, edits);
}

function urlAttributesIn(html: string): Found[] {
  const found: Found[] = [];
  let openSvgs = 0;
  let from = 0;
  for (let token = nextToken(html, 0); token; token = nextToken(html, from)) {
    const { kind, name, start } = token;
    from = token.end;
    if (kind === 'end' && name === 'svg' && openSvgs > 0) openSvgs--;
    if (openSvgs > 0 && html.startsWith('<![CDATA[', start)) from = html.indexOf(']]>', start) + 1 || Infinity;
    if (kind !== 'start') continue;

    let at = pastName(html, start + 1);
    if (token.end === Infinity && pastTag(html, at) === Infinity) break;
    for (let attribute = nextAttribute(html, at); attribute; attribute = nextAttribute(html, at)) {
      const whole = `${name} ${html.slice(attribute.nameStart, attribute.nameEnd).toLowerCase()}`;
      const pattern = URL_ATTRIBUTES.find(([names]) => names.test(whole))?.[1];
      if (pattern) found.push({ value: valueOf(html, attribute), pattern, ...attribute, name: whole });
      at = attribute.end;
    }
    const close = html.indexOf('>', at);
    const closesItself = close > at && html[close - 1] === '/';
    if (name === 'svg' && !closesItself) openSvgs++;
    // Drawing programs write `<title/>` and `<style/>`, which in SVG have no text to skip.
    if (openSvgs > 0 && closesItself) from = close + 1;
  }
  return found;
}

function valueOf(html: string, { valueStart, end }: Attribute): string {
  if (valueStart === -1) return '';
  const quote = html[valueStart] === '"' || html[valueStart] === "'" ? 1 : 0;
  const text = html.slice(valueStart + quote, end - quote);
  if (!text.includes('&')) return text;
  return loadDependency<typeof import('entities/decode')>('entities/decode').decodeHTMLAttribute(text);
}

function absolute(value: string, base: URL): string {
  return STAYS.test(value.replace(SKIPPED, '')) ? value : (URL.parse(value, base.href)?.href ?? value);
}
