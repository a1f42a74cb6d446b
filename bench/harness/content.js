/** Fetches a page, and throws unless it is a 200 with no ETag and this content. Resolves to what `wrk` takes. */
export async function checkPage(url, expected, headers = {}) {
  const response = await fetch(url, { headers: { 'accept-encoding': 'identity', ...headers }, redirect: 'manual' });
  const body = await response.text();
  if (response.status !== 200) throw new Error(`${url} answered ${response.status}: ${body.slice(0, 200)}`);
  if (response.headers.has('etag')) throw new Error(`${url} sends an ETag.`);
  assertSameContent(url, body, expected);
  return { url, size: Buffer.byteLength(body) };
}

export function assertSameContent(source, actualHtml, expectedHtml) {
  const [actual, expected] = [actualHtml, expectedHtml].map(canonical);
  if (actual === expected) return;
  let at = 0;
  while (actual[at] === expected[at]) at++;
  const around = (text) => text.slice(Math.max(0, at - 40), at + 60);
  throw new Error(`${source} has other content.\n  expected: ${around(expected)}\n  received: ${around(actual)}`);
}

/** Leaves out what engines may differ in: space between tags, optional quotes and escapes, and Tailor's markers. */
function canonical(html) {
  return html
    .replace(/<script data-pipe>.*?<\/script>/g, '')
    .replace(/^<!doctype/i, '<!DOCTYPE')
    .replace(/>\s+</g, '><')
    .replace(/="([^"\s]*)"/g, '=$1')
    .replaceAll('&quot;', '"')
    .replaceAll('&gt;', '>')
    .trim();
}
