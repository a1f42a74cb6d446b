import express from 'express';
import { expect, test } from 'vitest';
import { redirect } from 'brickpipe';
import { comments, greeting, page, SHELL } from '../support.js';
import { describeInBrowser } from '../../support/browser.js';
import { brick, gate, serve, throwing } from '../../support/site.js';
import { expectTexts, open, submit } from './support.js';

const LAZY = "{{include 'greeting' name='Ann'}}";

describeInBrowser('a lazy brick', (newTab) => {
  async function visit(files, options, url = '/posts/1') {
    const site = await serve(files, options);
    const tab = await newTab();
    return { ...site, tab, errors: await open(tab, site.origin + url) };
  }

  test('shows its loading view, marked as busy, and then itself', async () => {
    const data = gate();
    const { tab, errors } = await visit(
      { ...page(LAZY), ...greeting({ data: { default: data.wait } }) },
      {},
      '/posts/1?a=1&b#c',
    );
    await expectTexts(tab, '.loading[aria-busy=true]', ['Waiting for Ann']);
    data.open({});
    await expectTexts(tab, 'main > *:not([aria-busy])', ['Hello Ann']);
    expect(errors).toEqual([]);
  });

  test('works in a loop, with equal props, inside cached, deferred and lazy bricks, and in a layout', async () => {
    const slow = gate();
    const inner = (name) => `{{include 'greeting' name='${name}'}}`;
    const site = await serve(
      {
        ...page(
          "{{#each names}}{{include 'greeting' name=this}}{{/each}}{{include 'cached'}}{{include 'late'}}{{include 'outer'}}",
        ),
        ...brick('shell', { view: `<head>{{assets}}</head><body>{{{block}}}${inner('layout')}</body>` }),
        ...brick('cached', { view: inner('cached'), data: { cache: { ttl: 60_000 } } }),
        ...brick('late', { view: inner('deferred'), data: { defer: true, default: slow.wait } }),
        ...brick('outer', { view: `<div>${inner('nested')}</div>`, data: { props: [], lazy: true } }),
        ...greeting(),
      },
      { locals: { names: ['a', 'a', 'b'] } },
    );
    const tab = await newTab();
    await tab.goto(`${site.origin}/posts/1`, { waitUntil: 'commit' });
    const all = ['a', 'a', 'b', 'cached', 'deferred', 'nested', 'layout'].map((name) => `Hello ${name}`);
    // They don't wait for the end of the page.
    await expectTexts(tab, '.greeting', all.toSpliced(4, 1));
    slow.open({});
    await expectTexts(tab, '.greeting', all);
    await tab.goto(`${site.origin}/posts/2`);
    await expectTexts(tab, '.greeting', all);
  });

  test.each([
    ['rows', '<table><tbody>%</tbody></table>', '<tr><td>a</td></tr><tr><td>b</td></tr>', '<tr><td>…</td></tr>'],
    ['rows with no tbody', '<table>%</table>', '<tr><td>a</td></tr>', '<tr><td>…</td></tr>'],
    ['options', '<select>%</select>', '<option>a</option><option>b</option>', undefined],
    ['shapes', '<svg>%</svg>', '<rect/><circle/>', undefined],
    ['text', '<p>a % b</p>', 'one <b>two</b> three', '…'],
    ['items left open', '<ul>%</ul>', '<li>a<li>b', '<li>…'],
    ['nothing', '<div>%</div>', '', '<i>…</i>'],
  ])('ends up as it would have been inline: %s', async (_name, around, view, loading) => {
    const { tab, origin } = await visit({
      ...page(around.replace('%', "{{include 'part' lazy=(eq id '1')}}")),
      ...brick('part', { view, ...(loading && { loading }), data: { props: [] } }),
    });
    const shape = () =>
      tab.evaluate(() => {
        const main = document.querySelector('main');
        return [
          main.innerHTML.replace(/<!--.*?-->/g, ''),
          [...main.querySelectorAll('*')].map((one) => one.namespaceURI),
        ];
      });
    await tab.waitForFunction(() => !document.body.innerHTML.includes('"lazy"'));
    const lazily = await shape();
    await tab.goto(`${origin}/posts/2`);
    expect(lazily).toEqual(await shape());
  });

  test('leaves no link to the complete page, nor a second recorder, after an action', async () => {
    const { tab } = await visit({
      ...page(`${LAZY}{{include 'comments' postId=1}}`),
      ...greeting(),
      ...comments().files,
    });
    await submit(tab, 'Hello');
    await expectTexts(tab, 'li', ['Hello']);
    expect(await tab.locator('noscript, script:not([src])').count()).toBe(0);
  });

  test('works on a page with no html or body tag', async () => {
    const { tab } = await visit({
      ...brick('post', { view: `{{assets}}${LAZY}`, router: { url: '/posts/1' } }),
      ...greeting(),
    });
    await expectTexts(tab, 'body > *', ['Hello Ann']);
  });

  test.each([
    ['with a loading view', {}],
    ['with none', { loading: '' }],
  ])("with 'visible' waits until it scrolls into view, %s", async (_name, parts) => {
    const asked = [];
    const { tab } = await visit({
      ...page(`{{include 'greeting' name='near'}}<div style="height:5000px"></div>{{include 'greeting' name='far'}}`),
      ...greeting({ data: { lazy: 'visible', default: ({ name }) => void asked.push(name) }, ...parts }),
    });
    await expectTexts(tab, '.greeting', ['Hello near']);
    expect(asked).toEqual(['near']);
    await tab.evaluate(() => scrollTo(0, 6000));
    await expectTexts(tab, '.greeting', ['Hello near', 'Hello far']);
  });

  test('brings its style and its client, under a nonce policy and a mount path', async () => {
    let count = 0;
    const policy = (req, res, next) => {
      const nonce = (res.locals.cspNonce = `nonce${count++}`);
      res.set(
        'Content-Security-Policy',
        `default-src 'none'; connect-src 'self'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'`,
      );
      next();
    };
    const { tab } = await visit(
      {
        ...page(LAZY),
        ...greeting({
          view:
            '<p class="greeting">Hello</p><script nonce="{{cspNonce}}">self.ran = ["own"]</script>' +
            '<script nonce="guess">self.ran.push("forged")</script><script>self.ran.push("bare")</script>',
          'style.css': '.greeting { color: rgb(1, 2, 3) }',
          'client.js': 'export default (root) => root.append(" from " + getComputedStyle(root).color)',
        }),
        ...brick('greeting', { loading: '' }),
      },
      { use: [policy], host: (site) => express().use('/blog', site.express) },
      '/blog/posts/1',
    );
    await expectTexts(tab, '.greeting', ['Hello from rgb(1, 2, 3)']);
    expect(await tab.evaluate(() => self.ran)).toEqual(['own']);
    expect(await tab.locator('body link, body script[src]').count()).toBe(0);
  });

  test('starts its client on the brick, and not on its loading view', async () => {
    const { tab } = await visit({
      ...page(LAZY),
      ...greeting({ 'client.js': 'export default (root) => root.append("!")' }),
    });
    await expectTexts(tab, 'main p', ['Hello Ann!']);
  });

  test('that fails gets its fallback', async () => {
    const { tab } = await visit({
      ...page(LAZY),
      ...greeting({ data: { default: throwing('down') }, fallback: '<p>No greeting for {{name}}</p>' }),
    });
    await expectTexts(tab, 'main p', ['No greeting for Ann']);
  });

  test('that fails with no fallback says so, in the words of the page, and can be tried again', async () => {
    let isDown = true;
    const { tab } = await visit({
      ...page(`<meta name="brick-failed" content="Raté.">${LAZY}`),
      ...greeting({ data: { default: () => isDown && throwing('down')() } }),
    });
    await expectTexts(tab, 'main p', ['Raté. Try again']);
    isDown = false;
    await tab.click('[role=alert] button');
    await expectTexts(tab, 'main p', ['Hello Ann']);
  });

  test('is fetched when the network is back', async () => {
    const site = await serve({ ...page(LAZY), ...greeting() });
    const tab = await newTab();
    await tab.route(/_brick=/, (route) => route.abort(), { times: 1 });
    await open(tab, `${site.origin}/posts/1`);
    await expectTexts(tab, '[role=alert]', [expect.stringContaining('no connection')]);
    await tab.evaluate(() => dispatchEvent(new Event('online')));
    await expectTexts(tab, 'main p', ['Hello Ann']);
  });

  test('that redirects takes the page along, as it would inline', async () => {
    const { origin } = await serve({
      ...page(`{{#if (eq id '1')}}${LAZY}{{else}}<h1>Other</h1>{{include 'greeting' name='Bo'}}{{/if}}`),
      ...greeting({ data: { default: ({ name }) => (name === 'Ann' ? redirect('/posts/2') : {}) } }),
    });
    const tab = await newTab();
    await tab.goto(`${origin}/posts/1`, { waitUntil: 'commit' });
    await expectTexts(tab, 'h1', ['Other']);
  });

  test('may have actions', async () => {
    const { tab } = await visit({ ...page("{{include 'comments' postId=id lazy=true}}"), ...comments().files });
    await submit(tab, 'First');
    await expectTexts(tab, 'li', ['First']);
  });

  test('works on an error page', async () => {
    const error = brick('error', { view: `{{extend 'shell'}}${LAZY}` });
    const { tab } = await visit({ ...SHELL, ...error, ...greeting() }, {}, '/nowhere');
    await expectTexts(tab, 'main p', ['Hello Ann']);
  });

  test('keeps its loading view with scripts off', async () => {
    const { origin } = await serve({ ...page(LAZY), ...greeting() });
    const context = await (await newTab()).context().browser().newContext({ javaScriptEnabled: false });
    const tab = await context.newPage();
    await tab.goto(`${origin}/posts/1`);
    await expectTexts(tab, 'main p', ['Waiting for Ann']);
    await context.close();
  });
});

describeInBrowser('tags that a script puts into the page', (newTab) => {
  async function visit() {
    let count = 0;
    const policy = (_req, res, next) => {
      res.set('Content-Security-Policy', `script-src 'nonce-${(res.locals.cspNonce = `nonce${count++}`)}'`);
      next();
    };
    const pageOf = (name) =>
      brick(name, {
        router: { url: `/${name}` },
        view: `<!doctype html><html><head></head><body>{{include '${name}-card'}}{{assets}}</body></html>`,
      });
    const card = (name) =>
      brick(`${name}-card`, {
        view: '<p></p>',
        'style.css': `p { --${name}: 1 }`,
        'client.js': `export default (root) => root.append('${name}')`,
      });
    const files = { ...pageOf('one'), ...pageOf('two'), ...card('one'), ...card('two') };
    const { origin } = await serve(files, { use: [policy] });
    const tab = await newTab();
    await tab.goto(`${origin}/one`);
    await expectTexts(tab, 'p', ['one']);
    return tab;
  }

  test('get the nonce that the page came with, though the body that had it is gone', async () => {
    const tab = await visit();
    await tab.evaluate(async () => void (document.body.innerHTML = await (await fetch('/two')).text()));
    await expectTexts(tab, 'p', ['two']);
    const nonces = await tab.$$eval('head script', (all) => all.map(({ nonce }) => nonce));
    expect(new Set(nonces)).toEqual(new Set(['nonce0']));
  });

  test('are linked once, however their URL is spelt', async () => {
    const tab = await visit();
    await tab.evaluate(() => {
      const { href, outerHTML } = document.querySelector('link[rel=stylesheet]');
      document.body.innerHTML = `${outerHTML}<link rel="stylesheet" href="${href}">`;
    });
    expect(await tab.locator('link[rel=stylesheet]').count()).toBe(1);
  });
});
