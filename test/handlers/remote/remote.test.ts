import { Brick, Lego, remote } from 'brickpipe';
import { describe, expect, it, vi } from 'vitest';
import { answer, compose, startService } from './service.js';

const echoUrl = (req, res) => res.end(req.url);
const byId = (origin) => ({ url: ({ id }) => `${origin}/parts/${encodeURIComponent(id)}` });
const TRACEPARENT = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';

describe('remote()', () => {
  it.each([
    ['http://127.0.0.1', 'Expected an object'],
    [{}, 'needs a whole URL'],
    [{ url: '/relative' }, 'not "/relative"'],
    [{ url: 'ftp://user:secret@127.0.0.1' }, 'not "ftp://127.0.0.1"'],
    [{ url: 'http://127.0.0.1', primry: true }, 'Did you mean "primary"?'],
    [{ url: 'http://127.0.0.1', headers: { cookie: 'a' } }, '"headers" must be a list'],
    [{ url: 'http://127.0.0.1', headers: ['If-None-Match'] }, "not [ 'If-None-Match' ]"],
    [{ url: 'http://127.0.0.1', headers: ['x-key: 1'] }, 'a header that describes the visitor'],
  ])('refuses %j', (options, message) => {
    expect(() => remote(options)).toThrow(message);
  });

  it('explains that its handler is not for calling', async () => {
    await expect(remote({ url: 'http://127.0.0.1' })({})).rejects.toThrow('default export of data.ts');
  });

  it("gives the HTML to the brick's own view as data", async () => {
    const files = { 'bricks/part/view.hbs': '<aside id="{{id}}">{{{data}}}</aside>' };
    const { text } = await compose(answer('<p>'), { files });
    expect(await text('/7')).toBe('[<aside id="7"><p></aside>]');
  });

  it('works with no request, and in a pipeline outside any site', async () => {
    const { site, service } = await compose(echoUrl, { options: byId });
    expect(await site.render('part', { id: 1 })).toBe('/parts/1');
    const Part = Brick.create('Part', remote(byId(service.origin)));
    expect(await new Lego().start({ id: 2 }).pipe(Part).done()).toEqual({
      id: 2,
      Part: '/parts/2',
      PartView: '/parts/2',
    });
  });

  it('keeps its connection for the next page, and closes it with the site', async () => {
    const { text, site, service } = await compose(answer('ok'));
    service.server.keepAliveTimeout = 60_000;
    for (let page = 0; page < 3; page++) await text('/');
    const sockets = new Set(service.requests.map((req) => req.socket));
    expect(sockets.size).toBe(1);
    await site.close();
    await vi.waitFor(() => expect(service.requests[0].socket.destroyed).toBe(true), 8000);
  });
});

describe("a remote brick's request", () => {
  it('carries the listed headers and no others', async () => {
    const { text, service } = await compose(answer(''), { options: { headers: ['Accept-Language', 'x-absent'] } });
    await text('/?q=1', { headers: { 'accept-language': 'nb', cookie: 'a=1', authorization: 'Bearer a' } });
    expect(service.requests[0].url).toBe('/part');
    expect(service.requests[0].headers).toEqual({
      host: new URL(service.origin).host,
      connection: 'keep-alive',
      accept: 'text/html',
      'accept-encoding': 'gzip, deflate, br',
      'accept-language': 'nb',
      'user-agent': 'brickpipe',
    });
  });

  it('carries on a valid trace', async () => {
    const { text, service } = await compose(answer(''));
    for (const traceparent of [TRACEPARENT, 'junk']) await text('/', { headers: { traceparent, tracestate: 'a=1' } });
    expect(service.requests.map(({ headers }) => [headers.traceparent, headers.tracestate])).toEqual([
      [TRACEPARENT, 'a=1'],
      [undefined, undefined],
    ]);
  });

  it("signs in with the URL's password, which reaches neither page nor log", async () => {
    let status = 200;
    const handler = (req, res) => answer('', { link: '<a.css>; rel=stylesheet' }, status)(req, res);
    const options = (origin) => ({ url: `${origin.replace('//', '//me:hunter%402@')}/part?key=hunter3` });
    const { text, logs, service } = await compose(handler, { options });
    expect(await text('/')).toContain(`href="${service.origin}/a.css"`);
    status = 500;
    await text('/');
    expect(service.requests[0].headers.authorization).toBe(`Basic ${btoa('me:hunter@2')}`);
    expect(logs).toEqual([expect.not.stringContaining('hunter')]);
  });

  it('keeps an encoded parameter in its place', async () => {
    const { site, service } = await compose(echoUrl, { options: byId });
    expect(await site.render('part', { id: '../a?b' })).toBe('/parts/..%2Fa%3Fb');
    await expect(site.render('part', { id: '..' })).rejects.toMatchObject({ code: 'BAD_URL', status: 400 });
    expect(service.requests).toHaveLength(1);
  });
});

describe('a remote brick, like any other,', () => {
  it('is cached by its parameters, with the files that it announced', async () => {
    const handler = (req, res) => res.setHeader('link', '</a.css>; rel=stylesheet').end(req.url);
    const { text, service } = await compose(handler, {
      options: byId,
      exports: { cache: { ttl: 60_000, by: ['id'] } },
    });
    for (const id of [1, 2, 1, 2]) expect(await text(`/${id}`)).toMatch(new RegExp(`a\\.css.*\\[/parts/${id}\\]`));
    expect(service.requests).toHaveLength(2);
  });

  it('does not store what it was fetching during an invalidation', async () => {
    const held = [];
    const handler = (_req, res) => (held.push(res) === 1 ? undefined : res.end('new'));
    const { text, site } = await compose(handler, { exports: { cache: { ttl: 60_000, tags: ['part'] } } });
    const early = text('/');
    await vi.waitFor(() => expect(held).toHaveLength(1), 10_000);
    await site.invalidate('part');
    held[0].end('old');
    expect([await early, await text('/'), await text('/')]).toEqual(['[old]', '[new]', '[new]']);
  });

  it("cannot pass a visitor's headers on while it is cached", async () => {
    const setup = { options: { headers: ['cookie'] }, exports: { cache: { ttl: 60_000 } } };
    const { text, logs, service } = await compose(answer(''), setup);
    expect(await text('/', { headers: { cookie: 'user=ada' } })).toBe('[fallback]');
    expect(logs).toEqual([expect.stringContaining('every visitor shares')]);
    expect(service.requests).toEqual([]);
  });

  it('stays a hole in a cached page if it passes headers on', async () => {
    const files = { 'bricks/page/data.js': { cache: { ttl: 60_000 } } };
    const { text } = await compose((req, res) => res.end(req.headers.cookie), {
      options: { headers: ['cookie'] },
      files,
    });
    for (const cookie of ['ada', 'bob']) expect(await text('/', { headers: { cookie } })).toBe(`[${cookie}]`);
  });

  it.each([
    [500, 2],
    [404, 5],
  ])('has a breaker that, given %is, lets %i of 5 requests through', async (status, count) => {
    const exports = { breaker: { failures: 2, cooldown: 60_000 } };
    const { text, service } = await compose(answer('', {}, status), { exports });
    for (let page = 0; page < 5; page++) expect(await text('/')).toBe('[fallback]');
    expect(service.requests).toHaveLength(count);
  });

  it('can be deferred, and brings its stylesheet along', async () => {
    const held = [];
    const setup = { exports: { defer: true }, files: { 'bricks/part/loading.hbs': 'loading' } };
    const { origin } = await compose((_req, res) => held.push(res), setup);
    let page = '';
    for await (const chunk of (await fetch(origin)).body.pipeThrough(new TextDecoderStream())) {
      page += chunk;
      if (!page.includes('loading') || held[0]?.writableEnded) continue;
      await vi.waitFor(() => expect(held).toHaveLength(1), 10_000);
      held[0].setHeader('link', '</late.css>; rel=stylesheet').end('<p>arrived</p>');
    }
    expect(page).toMatch(/loading.*late\.css.*<p>arrived<\/p>/s);
  });

  it('falls back while its service is down', async () => {
    const gone = await startService(answer(''));
    gone.server.close();
    const { text, logs } = await compose(answer(''), { options: { url: gone.origin } });
    expect(await text('/')).toBe('[fallback]');
    expect(logs).toEqual([expect.stringContaining('ECONNREFUSED')]);
  });
});
