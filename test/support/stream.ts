import { once } from 'node:events';
import { get } from 'node:http';
import { createGunzip } from 'node:zlib';
import { expect, onTestFinished, vi } from 'vitest';

export const BROWSER = 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0';

/** Reads a response as it comes. `ended` resolves to whether it was whole. */
export async function openStream(url, headers = {}) {
  const request = get(url, { headers: { 'user-agent': BROWSER, ...headers }, agent: false }).on('error', () => {});
  onTestFinished(() => request.destroy());
  const [response] = await once(request, 'response');
  const body = response.headers['content-encoding'] === 'gzip' ? response.pipe(createGunzip()) : response;
  const stream = {
    response,
    text: '',
    ended: new Promise((resolve) => {
      body.on('end', () => resolve(true));
      response.on('error', () => resolve(false));
    }),
    until: (text) => vi.waitFor(() => expect(stream.text).toContain(text), { timeout: 10_000, interval: 5 }),
    leave: () => request.destroy(),
  };
  body.setEncoding('utf8').on('data', (text) => (stream.text += text));
  return stream;
}
