// What is asked of site/, in this order. answers.json holds what 0.1.0 answered, under the same names.
//
//   url, method, headers, body   the request; the URL is below the mount path
//   keep                         the headers of the answer that count, beside its status and body
//   releaseAfter                 once this text has arrived, POST /release lets the slow brick go on
//   words                        only the order of these texts counts, not what is around them
//   messages                     the URL is a WebSocket's; each is sent as JSON, and gets one answer
import { createHmac } from 'node:crypto';

function signedIn(claims) {
  const text = [{ alg: 'HS256' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  const signature = createHmac('sha256', 'a secret for the site of release 0.1').update(text).digest('base64url');
  return { authorization: `Bearer ${text}.${signature}` };
}

const ada = signedIn({ sub: 'Ada', aud: 'shop' });
const wantsJson = { accept: 'application/json' };
const type = ['content-type'];

const send = (method, url, contentType, body, headers) => ({
  method,
  url,
  headers: { 'content-type': contentType, ...headers },
  body,
});
const form = (url, body, headers) => send('POST', url, 'application/x-www-form-urlencoded', body, headers);
const json = (method, url, value) => send(method, url, 'application/json', JSON.stringify(value));
const upload = (url, text) =>
  send(
    'POST',
    url,
    'multipart/form-data; boundary=b',
    [
      '--b',
      'Content-Disposition: form-data; name="by[name]"',
      '',
      'Zoë',
      '--b',
      'Content-Disposition: form-data; name="cover"; filename="a.txt"',
      'Content-Type: text/plain',
      '',
      text,
      '--b--',
      '',
    ].join('\r\n'),
  );

export default {
  'a page with a layout, includes, slots, partials and links': {
    url: '/',
    headers: { 'x-visitor': 'Ada' },
    keep: [...type, 'x-shop'],
  },
  'a layout inside a layout': { url: '/books/2' },
  'every engine on one page': { url: '/engines/Ann%20B' },
  'a static file': { url: '/robots.txt', keep: ['x-shop'] },
  'styles and clients': { url: '/gallery' },

  'a fragment': { url: '/books/1?format=fragment', keep: type },
  'a fragment for htmx': { url: '/books/1', headers: { 'hx-request': 'true' } },
  'JSON by Accept, picked by a function': { url: '/books/1', headers: wantsJson, keep: type },
  'JSON by the query': { url: '/books/2?format=json' },
  'no JSON where the route does not offer it': { url: '/news?format=json', keep: type },

  'a handler, then data, then the view': json('PUT', '/books/1', { note: 'kept' }),
  'a handler that answers by itself': { method: 'DELETE', url: '/books/1' },
  'HEAD by default': { method: 'HEAD', url: '/books/1', keep: type },
  'OPTIONS by default': { method: 'OPTIONS', url: '/me', keep: ['allow'] },
  'a head handler': { method: 'HEAD', url: '/stock', keep: ['x-copies'] },
  'an options handler': { method: 'OPTIONS', url: '/stock', keep: ['x-copies'] },
  'a method with no route': { method: 'POST', url: '/shelf', keep: ['allow'] },
  'a URL with no route': { url: '/nowhere', keep: type },
  'a parameter that breaks its rule': { url: '/books/emma' },
  'case and a trailing slash': { url: '/HEALTH/' },
  'a map of routes: saving': json('PATCH', '/notes/2', { text: 'Read' }),
  'a map of routes: showing': { url: '/notes/2' },
  'next() passes to the next route': { url: '/notes/3' },
  'an entry that redirects': { url: '/old/2', headers: { accept: 'application/octet-stream' }, keep: ['location'] },
  'an entry for one host': { url: '/where', headers: { host: 'fr.shop.example' } },
  'an entry for other hosts': { url: '/where' },
  'an entry for all methods': { method: 'PATCH', url: '/any' },
  'an entry that leads to a brick': { url: '/in/fr/books/1' },
  'an entry that names an export': { url: '/in/en/notes' },
  'the rules of a group': { url: '/in/de/notes' },
  'a named wildcard': { url: '/files/a/b%20c' },
  'a bare wildcard': { url: '/legacy/a/b' },
  'an optional part, left out': { url: '/pages' },
  'an optional part, given': { url: '/pages/2' },
  'a constraint': { url: '/n/7' },
  'two parameters in a segment': { url: '/get/a.min.js' },
  'a RegExp': { url: '/v2/faq' },
  'req.param': { url: '/sum?a=2' },
  'render, lego, url and routes of the site': { url: '/tools' },

  'middleware adds up': { url: '/in/en/deep/marks' },
  'middleware for one handler: none': { url: '/stock' },
  'middleware for one handler: refusing': { method: 'POST', url: '/stock' },
  'middleware for one handler: passing': { method: 'PATCH', url: '/stock', headers: { 'x-role': 'staff' } },
  'error middleware': { url: '/mended' },
  'auth with no token': { url: '/me', keep: ['www-authenticate'] },
  'auth with a token': { url: '/me', headers: ada },
  'auth with a token for another audience': { url: '/me', headers: signedIn({ sub: 'Ada', aud: 'other' }) },
  'auth with an expired token': { url: '/me', headers: signedIn({ sub: 'Ada', aud: 'shop', exp: 1 }) },
  'auth on a group, signed out': { url: '/staff/who', keep: type },
  'auth on a group, signed in': { url: '/staff/who', headers: ada },
  'auth on an include, signed out': { url: '/lobby' },
  'auth for one handler, signed out': { method: 'POST', url: '/lobby' },
  'auth for one handler, signed in': { method: 'POST', url: '/lobby', headers: ada },
  'a form': form('/echo', 'tags=a&tags=b&by[name]=Zo%EB&list[0]=x&list[1]=y'),
  'a JSON body': json('POST', '/echo', { list: [1, null], text: 'é' }),
  'a broken body': send('POST', '/echo', 'application/json', '{'),
  'a body past the limit': form('/echo', `text=${'a'.repeat(300)}`),
  'a cross-site form': form('/echo', 'a=1', { origin: 'https://other.example' }),
  'a form from a trusted origin': form('/echo', 'a=1', { origin: 'https://admin.shop.example' }),
  'valid input': form('/books/7/rating', 'stars=4&id=99', wantsJson),
  'refused input, as a page': form('/books/7/rating', 'stars=6'),
  'refused input, as JSON': form('/books/7/rating', 'stars=6', wantsJson),
  'an upload': upload('/cover', 'A cover'),
  'an upload past the limit': upload('/cover', 'a'.repeat(50)),

  'a pipeline': { url: '/account/7', keep: ['x-outcomes'] },
  'a pipeline as JSON': { url: '/account/7', headers: wantsJson },
  'needs, one of which fails': { url: '/welcome/3' },
  'a batch with one failed item': { url: '/shelf' },
  'a deferred brick': {
    url: '/show/advice?hold=1',
    releaseAfter: '<footer>',
    words: ['Thinking', '<footer>', 'Take an umbrella', '</html>'],
  },
  'a deferred brick, for a crawler': { url: '/show/advice', headers: { 'user-agent': 'Googlebot/2.1' } },
  'a streamed page': { url: '/report?hold=1', releaseAfter: '<h1>Report</h1>', keep: ['x-accel-buffering'] },

  'a cached page: a miss': { url: '/offers/1?name=Ada', headers: { ...ada, 'x-visitor': 'first' } },
  'a cached page: a hit, with its holes filled again': { url: '/offers/1?name=Bo' },
  'a cached page as JSON': { url: '/offers/1?format=json' },
  'a cached page: another key': { url: '/offers/2?name=Cy' },
  'a cached page: invalidated': { method: 'POST', url: '/offers/1?name=Di' },
  'a cached page: another tag': { url: '/offers/2?name=Ed' },

  'a fallback after a timeout': { url: '/show/weather' },
  'a fallback for a failed child': { url: '/show/contained' },
  'a failure with no fallback': { url: '/show/broken', keep: ['cache-control'] },
  'a critical brick': { url: '/show/vital' },
  'an include that passes': { url: '/show/passing' },
  'an include that redirects': {
    url: '/show/doorman',
    headers: { accept: 'application/octet-stream' },
    keep: ['location'],
  },
  'a page that times out': { url: '/stuck' },
  'a breaker: closed': { url: '/show/fuse' },
  'a breaker: open': { url: '/show/fuse' },
  'a thrown 404, as a page': { url: '/books/9' },
  'a thrown 404, as JSON': { url: '/books/9', headers: wantsJson, keep: type },

  'remote bricks': { url: '/portal/a%20b', headers: { 'accept-language': 'fr' } },
  'a primary remote sets the status': { url: '/listing/gone' },
  'a primary remote redirects': {
    url: '/listing/moved',
    headers: { accept: 'application/octet-stream' },
    keep: ['location'],
  },

  'server-sent events': { url: '/news', headers: { accept: 'text/event-stream', 'last-event-id': '7' } },
  'a socket': { url: '/chat/hall', headers: ada, messages: ['Hello', 'Goodbye'] },
  'a socket, signed out': { url: '/chat/hall', messages: ['Hello'] },
  'routed messages': {
    url: '/ws',
    messages: [
      { id: 1, url: '/greet/Ada', params: { polite: true } },
      { id: 'two', url: '/sum?a=2', params: { b: 3 } },
      { id: 3, url: '/health' },
      { id: 4 },
    ],
  },
};
