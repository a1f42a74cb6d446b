import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compilePattern } from '../../../dist/http/routes/pattern.js';
import { urlBuilder } from '../../../dist/http/routes/url.js';

function build(urls, params, rules?) {
  const routes = [urls].flat().map((url) => ({ method: 'GET', name: 'page', pattern: compilePattern(url, { rules }) }));
  return urlBuilder(routes)('page', params);
}

class Id {
  toString() {
    return 'a1';
  }
}

describe('building', () => {
  test.each([
    ['/', undefined, '/'],
    ['/Docs/', {}, '/Docs/'],
    ['/café/:id', { id: 0 }, '/caf%C3%A9/0'],
    ['/:id', { id: `a/b?c#d %'"<\\` }, '/a%2Fb%3Fc%23d%20%25%27%22%3C%5C'],
    ['/:id', { id: new Id() }, '/a1'],
    ['/:id', { id: 7, q: 'a&b', tag: ['x', null, 'y'], no: null, off: false }, '/7?q=a%26b&tag=x&tag=y&off=false'],
    ['/', { since: new Date(0), empty: '' }, '/?since=1970-01-01T00%3A00%3A00.000Z&empty='],
    ['/', JSON.parse('{"__proto__":"x"}'), '/?__proto__=x'],
    ['/:id?', {}, '/'],
    ['/posts{/:year{/:month}}', { year: 2020 }, '/posts/2020'],
    ['/posts{/:year{/:month}}', { month: 5 }, '/posts?month=5'],
    ['/files/*path', { path: ['a b', 'c/d'] }, '/files/a%20b/c%2Fd'],
    ['/files/*path', { path: 'a/b' }, '/files/a/b'],
    ['/files/*path', { path: ['a/b'] }, '/files/a%2Fb'],
    ['/files/*', { 0: 'a/b' }, '/files/a/b'],
    ['/pets/(dog|cat)', {}, '/pets/dog'],
    ['/ab+c?d', {}, '/abd'],
    ['/:from-:to', { from: 'a', to: 'b-c' }, '/a-b%2Dc'],
    ['/:email(.+@.+)', { email: 'a@b.c' }, '/a@b.c'],
    [['/posts', '/posts/:id', '/u/:user/posts/:id'], { id: 7 }, '/posts/7'],
    [['/posts', '/posts/:id', '/u/:user/posts/:id'], { id: 7, user: 'al' }, '/u/al/posts/7'],
    [['/posts/:id(\\d+)', '/by-title/:id'], { id: 'a' }, '/by-title/a'],
    [[/^\/old/, '/b', '/a'], {}, '/b'],
  ])('%s with %o', (urls, params, url) => {
    expect(build(urls, params)).toBe(url);
  });
});

describe('refusing', () => {
  test.each([
    ['/:a/:b', { a: 1, b: null }, 'needs the parameter "b"'],
    ['/:constructor', {}, 'needs the parameter "constructor"'],
    ['/:id', { id: '' }, '"id" of /:id is empty'],
    ['/:id', { id: [1, 2] }, '"id" of /:id is a list'],
    ['/:id', { id: {} }, '"id" has no text'],
    ['/:id(\\d+)', { id: 'a' }, 'is "a", which does not match /\\d+/'],
    ['/posts{/:page}', { page: 'last' }, '"page" of /posts{/:page} is "last", which does not match /\\d+/'],
    ['/a/:id', { id: '..' }, 'with "id" as "..", /a/:id would lead elsewhere'],
    ['/a/:id', { id: '.' }, 'lead elsewhere'],
    ['/a/*path', { path: 'b/../../admin' }, 'lead elsewhere'],
    ['/*path', { path: '/example.com' }, 'lead elsewhere'],
    ['*', { 0: 'https://example.com' }, 'lead elsewhere'],
    ['/:a?/:b?', { b: 'x' }, 'be read differently'],
    ['/:id', { id: '\ud83d' }, 'be read differently'],
    ['/v\\d+', {}, 'varies and has no name'],
    [/^\/a/, {}, 'its URL is a RegExp'],
    ['/:id', 7, 'must be an object'],
  ])('%s with %o', (url, params, problem) => {
    expect(() => build(url, params, { page: /\d+/ })).toThrow(
      expect.objectContaining({ code: 'BAD_URL', message: expect.stringContaining(problem) }),
    );
  });
});

test('a built URL, as a browser reads it, matches its own route with the same parameters', () => {
  const urls = ['/:a/:b', '/:a-:b', '/:a.:b', '/x/:a{/:b}', '/:a?/:b?', '/:a/*b', '/*a/x/*b', '/:a(.+)/é/:b'];
  const awkward = fc.string({ unit: fc.constantFrom(...'ax./\\-%?#& é😀', '%2e', '..'), minLength: 1, maxLength: 4 });
  const value = fc.oneof(awkward, fc.string({ unit: 'grapheme', minLength: 1 }));
  const numRuns = 2000;
  let built = 0;
  const property = fc.property(fc.constantFrom(...urls), fc.record({ a: value, b: value, q: value }), (url, params) => {
    let link;
    try {
      link = new URL(build(url, params), 'http://site.test/from/here');
    } catch (error) {
      return error.code === 'BAD_URL';
    }
    built++;
    const inPath = Object.entries(compilePattern(url).match(link.pathname));
    const read = [...inPath.map(([name, text]) => [name, [text].flat().join('/')]), ...link.searchParams];
    expect([link.host, Object.fromEntries(read)]).toEqual(['site.test', { ...params }]);
    return true;
  });
  fc.assert(property, { seed: 1, numRuns });
  expect(built).toBeGreaterThan(numRuns * 0.9);
});
