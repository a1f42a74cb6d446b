/** Fetches a page, and throws unless it is a 200 with no ETag and this content. Resolves to what `wrk` takes. */
export async function checkPage(url, expected, headers = {}) {
  const page = await fetchPage(url, expected, headers);
  if (page.etag) throw new Error(`${url} sends an ETag.`);
  return page;
}

/** The same for a page that must have an ETag, and answer 304 to it. `otherEtag`, another page's, must not match. */
export async function checkPageWithEtag(url, expected, otherEtag = '"other"') {
  // Unless it is given a Cache-Control, fetch adds `no-cache` to a conditional request.
  const unless = (etag) => ({ 'if-none-match': etag, 'cache-control': 'max-age=0' });
  const page = await fetchPage(url, expected, unless(otherEtag));
  if (!page.etag) throw new Error(`${url} sends no ETag.`);
  const { status } = await fetch(url, { headers: unless(page.etag) });
  if (status !== 304) throw new Error(`${url} answered ${status} to its own ETag.`);
  return page;
}

async function fetchPage(url, expected, headers) {
  const response = await fetch(url, { headers: { 'accept-encoding': 'identity', ...headers }, redirect: 'manual' });
  const body = await response.text();
  if (response.status !== 200) throw new Error(`${url} answered ${response.status}: ${body.slice(0, 200)}`);
  assertSameContent(url, body, expected);
  return { url, size: Buffer.byteLength(body), etag: response.headers.get('etag') };
}

export function assertSameContent(source, actualHtml, expectedHtml) {
  const [actual, expected] = [actualHtml, expectedHtml].map(canonical);
  if (actual === expected) return;
  let at = 0;
  while (actual[at] === expected[at]) at++;
  const around = (text) => text.slice(Math.max(0, at - 40), at + 60);
  throw new Error(`${source} has other content.\n  expected: ${around(expected)}\n  received: ${around(actual)}`);
}

/** Leaves out what may differ: space between tags, optional quotes, slashes and escapes, hashes, Tailor's markers. */
function canonical(html) {
  return html
    .replace(/<script data-pipe>.*?<\/script>/g, '')
    .replace(/-[\da-f]+\.css\b/g, '.css')
    .replace(/^<!doctype/i, '<!DOCTYPE')
    .replace(/>\s+</g, '><')
    .replace(/(<(?:meta|link) [^>]*)\/>/g, '$1>')
    .replace(/="([^"\s]*)"/g, '=$1')
    .replace(/&quot;|&#34;/g, '"')
    .replaceAll('&gt;', '>')
    .trim();
}
