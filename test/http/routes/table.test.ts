import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compilePattern } from '../../../dist/http/routes/pattern.js';
import { acceptsAddress, RouteTable } from '../../../dist/http/routes/table.js';

const route = (url, { prefix, rules, ...rest } = {}) => ({
  method: 'GET',
  pattern: compilePattern(url, { prefix, rules }),
  ...rest,
});

/** The routes that match a path, in the order in which they are tried: once as declared, and once declared backwards. */
function ordersFor(path, routes) {
  return [routes, routes.toReversed()].map((declared) =>
    new RouteTable(declared).candidates(path).filter(({ pattern }) => pattern.match(path)),
  );
}

describe('specificity, in any order of declaration', () => {
  test.each([
    ['/users/12', ['/users/12', '/users/:id(\\d+)', '/users/:id', '/users/:id?', '/users/*rest', '/:a/12', '/*']],
    ['/users', ['/users', '/users/:id?', '/:section', '/*']],
    ['/files/', ['/files', '/files/*']],
    ['/a.json', ['/a.json', '/:name.json', '/:name.:ext', '/:name', '/*.json', '/*']],
    ['/files/a/edit', ['/files/:name/edit', '/files/*path/edit', '/files/:path(.+)', '/files/*path']],
    ['/about', ['/about', '/:lang?/about', '/:slug']],
    ['/faq', ['/:lang?/:page', '/:lang?']],
    ['/pets/dog', ['/pets/dog', '/pets/(dog|cat)', '/pets/:kind']],
    ['/posts/12', ['/posts/12', /^\/posts\/(\d+)$/, '/posts/:slug', /^\/posts\/.*/, '/:a/:b', /.*/]],
  ])('for %s', (path, urls) => {
    const routes = urls.map((url) => route(url));
    expect(ordersFor(path, routes)).toEqual([routes, routes]);
  });

  test('a rule counts as a constraint', () => {
    const routes = [route('/:z', { rules: { z: /\d+/ } }), route('/:a')];
    expect(ordersFor('/7', routes)).toEqual([routes, routes]);
  });

  test('among equal patterns, the narrower address and method come first', () => {
    const options = [
      { host: 'a.eu.example.com' },
      { host: '*.eu.example.com' },
      { host: '*.example.com' },
      { host: /example/ },
      { port: 80 },
      { port: [80, 81] },
      {},
      { method: 'ALL' },
    ];
    const routes = options.map((option) => route('/a', option));
    expect(ordersFor('/a', routes)).toEqual([routes, routes]);
  });
});

describe('candidates', () => {
  test.each([
    [(n) => `/r${n}/:id`, '/R999/7'],
    [(n) => `/:lang/r${n}`, '/en/r999/'],
    [(n) => `/r${n}-:id`, '/r999-7'],
    [(n) => `/r${n}/*rest`, '/r999/a/b'],
    [(n) => new RegExp(`^/r${n}/(\\d+)$`), '/r999/7'],
  ])('the last of 1,000 routes is the only one tried (%#)', (urlOf, path) => {
    const routes = Array.from({ length: 1000 }, (_, n) => route(urlOf(n)));
    expect(new RouteTable(routes).candidates(path)).toEqual([routes[999]]);
  });

  test('hold every route that matches, once', () => {
    const urls = String.raw`/ * /a /a/ /é /:x /a:x /:x? /a/:x? /:x/b /a/* /a* /*s/b /a(/b)? /(a/b|b) /a{/b}{/a} /a//b
      /:x(a*) /:x(.*)/a /a?b /[ab]+ {/a}/:x /(/a)`.split(/\s+/);
    const regexps = [/b$/, /^\/a\/?$/, /^\/ab?/, /^\/a|b/, /^\/A/i, /^\/a\/(b)/];
    const routes = [...urls, ...regexps].flatMap((url) => [route(url), route(url, { prefix: '/a' })]);
    const table = new RouteTable(routes);
    const paths = fc.string({ unit: fc.constantFrom('/', '/', 'a', 'A', 'b', 'é', '%C3%A9', '%2F'), maxLength: 6 });
    const property = fc.property(paths, (rest) => {
      const matches = ({ pattern }) => pattern.match(`/${rest}`);
      const places = (found) => found.filter(matches).map((one) => routes.indexOf(one));
      expect(places(table.candidates(`/${rest}`)).sort((a, b) => a - b)).toEqual(places(routes));
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

describe('clashes', () => {
  test.each([
    [route('/users/:id'), route('/Users/:name/')],
    [route('/a/:id?'), route('/a{/:x}')],
    [route('/:id(\\d+)'), route('/:n', { rules: { n: /\d+/ } })],
    [route('/api/a'), route('/a', { prefix: '/api' })],
    [route(/^\/(?<a>x)/), route(/^\/(?<b>x)/g)],
    [route('/', { host: ['a', 'B'], port: 80 }), route('/', { host: ['b', 'a'], port: [80] })],
  ])('routes for the same requests clash (%#)', (a, b) => {
    expect(new RouteTable([a, route('/other'), b]).clashes()).toEqual([[a, b]]);
  });

  test('routes that differ in method, address, rule or shape do not', () => {
    const options = [{}, { method: 'POST' }, { method: 'ALL' }, { host: 'a' }, { port: 80 }, { rules: { id: /\d/ } }];
    const routes = [
      ...options.map((option) => route('/:id', option)),
      ...['/:id?', '/*id', /a/, /b/].map((url) => route(url)),
    ];
    expect(new RouteTable(routes).clashes()).toEqual([]);
  });
});

test.each([
  [{}, undefined, undefined, true],
  [{ host: 'Example.com' }, 'EXAMPLE.com.', 80, true],
  [{ host: 'example.com' }, undefined, 80, false],
  [{ host: '*.example.com' }, 'a.b.example.com', 80, true],
  [{ host: '*.example.com' }, 'example.com', 80, false],
  [{ host: '*.example.com' }, 'badexample.com', 80, false],
  [{ host: ['a.test', /^API\./g] }, 'api.test', 80, true],
  [{ port: [80, 81] }, 'a.test', 81, true],
  [{ host: 'a.test', port: 80 }, 'a.test', 81, false],
])('%o accepts %s:%s: %s', (address, hostname, port, accepted) => {
  expect(acceptsAddress(route('/', address), hostname, port)).toBe(accepted);
});
