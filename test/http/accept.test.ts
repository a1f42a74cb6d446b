import { describe, expect, it } from 'vitest';
import { brick, serve } from '../support/site.js';
import { hosts } from './guards/hosts.js';

const events = (stream) => stream.close();
const files = {
  ...brick('page', { router: { url: '/', json: true }, view: 'Page' }),
  ...brick('live', { router: { url: '/live', json: true, events }, view: 'Page' }),
};

async function typesOf(request, url, accepts) {
  const types = {};
  for (const accept of accepts) {
    const { headers } = await request(url, { headers: { accept } });
    types[accept] = /html|json|event-stream/.exec(headers.get('content-type'))[0];
  }
  return types;
}

describe.each(hosts)('Accept, on %s,', (_name, host) => {
  it.each(['/', '/nowhere'])('chooses between HTML and JSON at %s', async (url) => {
    const expected = {
      'application/json; charset=utf-8': 'json',
      'application/json;charset="UTF-8";q=0.9, text/html;q=0.8': 'json',
      'application/json; version=2': 'json',
      'application/json; profile="a,text/html;b"': 'json',
      'APPLICATION/JSON': 'json',
      'application/*': 'json',
      'application/problem+json': 'json',
      'application/json, text/html': 'json',
      'text/html;q=0, */*': 'json',
      'text/*;q=0.5, */*': 'json',
      'text/html;level=1, application/json;q=0.5': 'json',
      '*/*, application/json': 'json',
      'text/html; charset=utf-8, application/json;q=0.9': 'html',
      'text/html , application/json; charset=utf-8': 'html',
      'application/json;q=0': 'html',
      'application/json ; Q=0.000, */*': 'html',
      'application/json;q=0, application/*, text/html;q=0.1': 'html',
      'application/json;q=0.5, */*': 'html',
      'application/json-seq': 'html',
      'image/png': 'html',
      ';;,"': 'html',
      '': 'html',
    };
    const { request } = await serve(files, { host });
    expect(await typesOf(request, url, Object.keys(expected))).toEqual(expected);
  });

  it('chooses between a page and its events', async () => {
    const expected = {
      'text/event-stream': 'event-stream',
      'Text/Event-Stream; charset=utf-8': 'event-stream',
      '*/*, text/event-stream': 'event-stream',
      'application/json, text/event-stream': 'event-stream',
      'text/html;q=0.5, text/event-stream': 'event-stream',
      'text/html, text/event-stream': 'html',
      'text/event-stream, text/html': 'html',
      'text/event-stream;q=0': 'html',
      'text/event-stream;q=0.5, */*': 'html',
      'text/*': 'html',
      '*/*': 'html',
      'application/json, text/event-stream;q=0.1': 'json',
    };
    const { request } = await serve(files, { host });
    expect(await typesOf(request, '/live', Object.keys(expected))).toEqual(expected);
  });
});
