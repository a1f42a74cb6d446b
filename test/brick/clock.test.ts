import { expect, onTestFinished, test, vi } from 'vitest';
import { brick, gate, makeSite, never } from '../support/site.js';

const hung = (name, options) =>
  brick(name, { data: { default: never, ...options }, view: '', fallback: `[no ${name}]` });

/** Starts to render a page, on a clock that only `after(ms)` moves. That gives the HTML, if it is ready by then. */
async function start(view, files, options) {
  const { site, logs } = await makeSite({ ...brick('page', { view }), ...files }, { deadline: 0, ...options });
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  let html;
  site.render('page').then((rendered) => (html = rendered));
  async function after(ms) {
    await vi.advanceTimersByTimeAsync(ms);
    await new Promise(setImmediate);
    return html;
  }
  await after(0);
  return { after, logs };
}

test.each([
  ['the shorter', "{{include 'quick'}}{{include 'slow'}}"],
  ['the longer', "{{include 'slow'}}{{include 'quick'}}"],
])('each brick times out at its own time, when %s timeout starts first', async (_which, view) => {
  const { after, logs } = await start(view, { ...hung('quick', { timeout: 100 }), ...hung('slow', { timeout: 900 }) });
  expect([await after(100), logs]).toEqual([undefined, [expect.stringContaining('within 100 ms')]]);
  expect(await after(799)).toBeUndefined();
  expect(await after(1)).toContain('[no slow]');
});

test("the deadline cuts a brick's longer timeout short", async () => {
  const { after, logs } = await start("{{include 'slow'}}", hung('slow', { timeout: 900 }), { deadline: 100 });
  expect([await after(100), logs]).toEqual(['[no slow]', [expect.stringContaining('deadline of 100 ms')]]);
});

test('a brick that has waited for a need has its whole timeout from then on, and no more', async () => {
  const user = gate();
  const files = { ...brick('user', { data: user.wait }), ...hung('inbox', { needs: ['user'], timeout: 100 }) };
  const { after } = await start("{{include 'inbox'}}", files);
  await after(500);
  user.open({});
  await after(0);
  expect([await after(99), await after(1)]).toEqual([undefined, '[no inbox]']);
});

test("a brick that another's timeout sends on to a pipeline is not timed out in the same instant", async () => {
  const archive = gate();
  let feedSignal;
  const feed = (_params, { signal }) => ((feedSignal = signal), never());
  const get = (_req, res) => feedSignal.addEventListener('abort', () => res.lego().pipe('archive').done(res.render));
  const files = {
    ...hung('feed', { default: feed }),
    ...brick('archive', { data: archive.wait }),
    ...brick('digest', { router: { get }, view: '{{archive.title}}', fallback: '[no digest]' }),
  };
  const { after } = await start("{{include 'feed'}} {{include 'digest'}}", files, { timeout: 100 });
  await after(100);
  archive.open({ title: 'Yesterday' });
  expect(await after(0)).toBe('[no feed] Yesterday');
});

test("a timeout too long for one of Node's timers is kept, with no timer firing all the while", async () => {
  const month = 30 * 24 * 60 * 60 * 1000;
  const { after } = await start("{{include 'slow'}}", hung('slow', { timeout: month }));
  const startedAt = performance.now();
  vi.advanceTimersToNextTimer();
  const slept = performance.now() - startedAt;
  expect(slept).toBeGreaterThan(month / 2);
  expect([await after(month - slept - 1), await after(1)]).toEqual([undefined, '[no slow]']);
});

test('a page that is complete leaves no timer to keep the process alive', async () => {
  const { after } = await start("{{include 'quick'}}", brick('quick', { data: async () => ({}), view: 'done' }));
  expect([await after(0), vi.getTimerCount()]).toEqual(['done', 0]);
});

test('a signal that is first asked for after the timeout has aborted already', async () => {
  const slow = gate();
  const { after } = await start("{{include 'slow'}}", hung('slow', { default: slow.wait, timeout: 100 }));
  const [, context] = await slow.reached;
  await after(100);
  expect(context.signal.reason?.code).toBe('TIMEOUT');
});
