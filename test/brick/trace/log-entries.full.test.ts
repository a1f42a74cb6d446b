import { Writable } from 'node:stream';
import pino from 'pino';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import winston from 'winston';
import { eventually, serveWith } from '../../support/cli.js';
import { brick, makeSite, serve, throwing } from '../../support/site.js';

const FORGED = '7\nWorker 1 ended\r\u001b[2J\u009b\u2028\u202e\n    at forged (x.js:1:1)';
const ESCAPED = '7\\nWorker 1 ended\\r\\u001b[2J\\u009b\\u2028\\u202e\\n    at forged (x.js:1:1)';

function sink() {
  const lines = [];
  return { lines, stream: new Writable({ write: (chunk, _encoding, done) => (lines.push(String(chunk)), done()) }) };
}

describe("a visitor's text in the log", () => {
  const circular = (error) => Object.assign(error, { self: error });

  test.each([
    ['a message', (id) => new Error(`No book ${id}`)],
    ['a thrown string', (id) => id],
    ['a cause', (id) => new Error('No book', { cause: new Error('Query', { cause: new TypeError(id) }) })],
    ['one of several errors', (id) => new AggregateError([new Error(id)], 'No book')],
    ['an error in a field', (id) => Object.assign(new Error('No book'), { details: { original: new Error(id) } })],
    [
      'an error deep in a field, beside another',
      (id) => Object.assign(new Error('No book'), { tries: [new Error('Down'), { reason: new Error(id) }] }),
    ],
    ['an error that holds itself', (id) => circular(new Error(id))],
    ['a frozen error', (id) => Object.freeze(new Error(id))],
    ['a DOMException', (id) => new DOMException(id)],
  ])('stays on its line in %s, above the real frames', async (_where, make) => {
    const { request, logs } = await serve(
      brick('book', { router: { url: '/:id' }, data: ({ id }) => Promise.reject(make(id)), view: '' }),
    );
    await request(`/${encodeURIComponent(FORGED)}`);
    expect(logs).toEqual([expect.stringContaining(ESCAPED)]);
    expect(logs[0]).not.toMatch(/^\s*(Worker|at forged)|(?!\n)[\p{Cc}\u2028\u202e]/mu);
    expect(logs[0]).toMatch(/\n {4}at /);
  });

  test.each([
    ['a 4xx', { data: ({ id }) => Promise.reject({ status: 404, message: id }) }],
    ['middleware', { router: { url: '/:id', middleware: [(req, _res, next) => next(new Error(req.params.id))] } }],
  ])('stays on its line after %s', async (_what, parts) => {
    const { request, logs } = await serve(brick('book', { router: { url: '/:id' }, view: '', ...parts }));
    await request(`/${encodeURIComponent(FORGED)}`);
    expect(logs).toEqual([expect.stringContaining(ESCAPED)]);
    expect(logs[0]).not.toMatch(/^Worker/m);
  });

  test('takes neither the fields nor the causes from an error', async () => {
    const error = Object.assign(new Error(FORGED, { cause: new Error('Deeper') }), { code: 'P2002', meta: { row: 7 } });
    const { site, logs } = await makeSite(brick('a', { data: () => Promise.reject(error), view: '' }));
    await expect(site.render('a')).rejects.toBe(error);
    expect(logs[0]).toMatch(/code: 'P2002'\s+meta: \{ row: 7 \}\s+Caused by Error: Deeper\n {4}at /);
  });

  test('has each error once, though they all refer to each other', async () => {
    const all = Array.from({ length: 8 }, (_none, row) => new Error(`Row ${row}\n`));
    for (const one of all) one.siblings = all;
    const { site, logs } = await makeSite(brick('a', { data: () => Promise.reject(all[0]), view: '' }));
    await expect(site.render('a')).rejects.toBe(all[0]);
    expect(logs[0].match(/Row 7/g)).toHaveLength(1);
  });

  test('leaves the error as it was, and one with nothing to escape reaches the logger itself', async () => {
    const errors = [new Error(FORGED), new RangeError('Plain')];
    const logger = { error: vi.fn(), warn() {} };
    const { site } = await makeSite(brick('a', { data: ({ n }) => Promise.reject(errors[n]), view: '' }), { logger });
    await expect(site.render('a', { n: 0 })).rejects.toThrow(FORGED);
    await expect(site.render('a', { n: 1 })).rejects.toThrow('Plain');
    expect(logger.error.mock.calls[1][1]).toBe(errors[1]);
  });
});

test.each([
  ['winston', (logger) => logger],
  ['a child of winston', (logger) => logger.child({ app: 'shop' })],
])('%s gets the message, the fields and the stack', async (_name, pick) => {
  const { lines, stream } = sink();
  const format = winston.format.combine(winston.format.splat(), winston.format.json());
  const logger = pick(winston.createLogger({ format, transports: [new winston.transports.Stream({ stream })] }));
  const data = ({ status }) => throwing('100%s\nup', { status, cause: new Error('Deeper') })();
  const { site } = await makeSite(brick('card', { data, view: '', fallback: '' }), { logger });
  for (const status of [500, 404]) await site.render('card', { status }).catch(() => {});
  const fields = { message: 'Brick "card" failed (card): 100%s\\nup', brick: 'card', path: ['card'] };
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    { ...fields, level: 'error', stack: expect.stringMatching(/log-entries\.full\.test\.ts.*Deeper/s) },
    { ...fields, level: 'warn' },
  ]);
});

describe('repeats', () => {
  const ids = Array.from({ length: 24 }, (_none, id) => id);
  const list = (data, options) =>
    makeSite(
      {
        ...brick('list', { view: `{{#each ids}}{{include 'card' id=this}}{{/each}}` }),
        ...brick('card', { data, view: '', fallback: '' }),
      },
      options,
    );

  test.each([
    ['a batch', { batch: throwing('Down') }],
    ['a batch of cached bricks', { batch: throwing('Down'), cache: { ttl: 1000, by: ['id'] } }],
    ['a handler', { default: throwing('Down') }],
    ['a 4xx', { default: throwing('Down', { status: 404 }) }],
  ])('of %s that fails for 24 instances are one entry, and a count at close', async (_what, data) => {
    const { site, logs } = await list(data);
    await site.render('list', { ids });
    expect(logs).toEqual([expect.stringContaining('Brick "card" failed (list > card): Down')]);
    await site.close();
    expect(logs.slice(1)).toEqual(['Repeated 23 more times: Brick "card" failed: Down']);
  });

  test.each([
    ['message', (id) => new Error(`No ${id}`)],
    ['cause', (id) => new Error('No', { cause: new Error(`Row ${id}`) })],
    ['field', (id) => Object.assign(new Error('No'), { id })],
  ])('are not failures that differ in a %s', async (_what, make) => {
    const { site, logs } = await list(({ id }) => Promise.reject(make(id)));
    await site.render('list', { ids });
    expect(logs).toHaveLength(24);
  });

  test('on page after page are printed five times, counted after ten seconds, and then printed again', async () => {
    const { site, logs } = await list(throwing('Down'));
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => vi.useRealTimers());
    for (let page = 0; page < 50; page++) await site.render('list', { ids: [1] });
    expect(logs).toHaveLength(5);
    vi.advanceTimersByTime(10_000);
    await site.render('list', { ids: [1] });
    expect(logs.slice(5)).toEqual([
      expect.stringContaining('Repeated 45 more'),
      expect.stringContaining('(list > card)'),
    ]);
  });

  test('of an open breaker are one entry, with the count as a field', async () => {
    const { lines, stream } = sink();
    const data = { default: throwing('Down'), breaker: { failures: 1, cooldown: 60_000 } };
    const { site } = await list(data, { logger: pino(stream) });
    await site.render('list', { ids: [1] });
    await new Promise(setImmediate);
    for (let page = 0; page < 10; page++) await site.render('list', { ids });
    await site.close();
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { err: { message: 'Down' } },
      { err: { code: 'BREAKER_OPEN' } },
      { repeats: 239 },
    ]);
  });

  test('are counted early rather than forgotten, when very many different failures follow', async () => {
    const { site, logs } = await list(({ id }) => Promise.reject(new Error(`No ${id}`)));
    await site.render('list', { ids: [0, 0, ...Array.from({ length: 1500 }, (_none, id) => id + 1)] });
    expect(logs).toHaveLength(1502);
    expect(logs).toContain('Repeated 1 more time: Brick "card" failed: No 0');
  });

  test('are counted when the process exits with the site open', async () => {
    const { request, output } = await serveWith(['start'], {
      'bricks/list/router.js': `export const url = '/';`,
      'bricks/list/view.hbs': `{{include 'card'}}{{include 'card'}}`,
      'bricks/card/data.js': `export default () => { setImmediate(() => process.exit()); throw new Error('Down'); };`,
      'bricks/card/view.hbs': '',
      'bricks/card/fallback.hbs': '',
    });
    await request('/').catch(() => {});
    await eventually(() => expect(output.stderr).toContain('Repeated 1 more time'));
  });
});
