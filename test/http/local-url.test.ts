import { localUrl } from 'brickpipe';
import fc from 'fast-check';
import { expect, test } from 'vitest';

test.each(['/', '/shop/books?q=a%20b&next=//x#top', '/café', '/a//b', '/a\\b'])('localUrl keeps %j', (url) => {
  expect(localUrl(url, '/home')).toBe(url);
});

test.each([
  ['https://elsewhere.example/'],
  ['//elsewhere.example'],
  ['/\\elsewhere.example'],
  ['/\t/elsewhere.example'],
  [' //elsewhere.example'],
  ['/a\r\nSet-Cookie: b=c'],
  ['javascript:alert(1)'],
  ['books'],
  [''],
  [undefined],
  [['/a', '/b']],
])('localUrl gives the fallback for %j', (url) => {
  expect([localUrl(url), localUrl(url, '/home')]).toEqual(['/', '/home']);
});

test('no result of localUrl leads a browser to another origin', () => {
  const origin = 'https://shop.example';
  const unit = fc.constantFrom('/', '\\', '\t', '\n', '\r', ' ', '\0', '.', '@', ':', 'a', '%2F', 'http:');
  const staysHere = (rest) => void expect(new URL(localUrl(`/${rest}`), origin).origin).toBe(origin);
  fc.assert(fc.property(fc.string({ unit, maxLength: 5 }), staysHere), { seed: 1, numRuns: 2000 });
});
