import { invalid, isUpdate } from 'brickpipe';
import { describe, expect, test, vi } from 'vitest';
import { describeInBrowser } from '../../support/browser.js';
import { brick, gate, sleep, throwing } from '../../support/site.js';
import { acting, form, openShop } from './shop.js';
import { expectTexts, isSameDocument, open, settled, submit } from './support.js';

const CARDS = "{{include 'card' id='a'}}{{include 'card' id='b'}}";
const TEXT = '<input name="text"><button>Send</button>';

function card(more = {}, then = () => {}) {
  const run = ({ id }, { req, res }) => (req.session.cart.push(id), then(req, res));
  return acting('card', form('add', '<button id="{{id}}">Add</button>'), { add: { run, ...more } }, { props: ['id'] });
}

const total = (data) =>
  brick('total', { view: '<i>{{cart.length}}</i>', loading: '<i>…</i>', data: { props: [], ...data } });
const tagged = { live: true, default: (_props, { tag }) => void tag('cart') };
const invalidate = (req) => void req.site.invalidate('cart');

describeInBrowser('a shop', (newTab) => {
  describe.each([2, 4])('beside htmx %i', (htmx) => {
    const visit = (view, options) => openShop(newTab, htmx, view, options);

    test.each([
      ['plain', {}],
      ['lazy', { lazy: true }],
      ['live', tagged],
      ['cached', { cache: { ttl: 60_000, by: ['cart'] } }],
    ])('counts each click in the header, the title and a %s brick', async (_kind, data) => {
      const { tab, errors, logs } = await visit(`{{include 'total'}}${CARDS}`, {
        files: { ...card({}, invalidate), ...total(data) },
      });
      for (const count of ['1', '2', '3', '4']) {
        await tab.click('#a');
        await expectTexts(tab, 'title, #count, i', [`${count} in the cart`, count, count]);
      }
      expect([await isSameDocument(tab), errors, logs]).toEqual([true, [], []]);
    });

    test('takes the form of a card that htmx has brought, even if its parser drops comments', async () => {
      const found = brick('found', { view: "{{include 'card' id='c'}}", router: { url: '/found' } });
      const { tab, errors } = await visit(
        `<i hx-get="/shop/found" hx-target="#found">Find</i><div id="found"></div>${CARDS}`,
        {
          files: { ...card(), ...found },
        },
      );
      await tab.evaluate(() => {
        Document.parseHTMLUnsafe = (html) =>
          new DOMParser().parseFromString(String(html).replace(/<!--.*?-->/g, ''), 'text/html');
      });
      await tab.click('i');
      for (const count of ['1', '2']) await tab.click('#c').then(() => expectTexts(tab, '#count', [count]));
      expect([await isSameDocument(tab), errors]).toEqual([true, []]);
    });

    test('keeps the results of a search, though the page itself lists the same card', async () => {
      const found = brick('found', { view: "<ul>{{include 'card' id='b'}}</ul>", router: { url: '/found' } });
      const view = `<i hx-get="/shop/found" hx-target="#found">Find</i><div id="found"><ul>${CARDS}</ul></div>`;
      const { tab, errors } = await visit(view, { files: { ...card(), ...found } });
      await tab.click('i');
      await expectTexts(tab, 'button', ['Add']);
      for (const count of ['1', '2'])
        await tab.click('#b').then(() => expectTexts(tab, '#count, button', [count, 'Add']));
      expect(errors).toEqual([]);
    });

    test('loses none of several quick clicks on different cards', async () => {
      const { tab } = await visit(CARDS, { files: card() });
      await tab.evaluate(() => ['a', 'b', 'a', 'b'].forEach((id) => document.getElementById(id).click()));
      await settled(tab);
      await expectTexts(tab, '#count', ['4']);
    });

    test("has a live count wait for the session's save, in another window too", async () => {
      const files = { ...card({ refresh: 'self' }, invalidate), ...total(tagged) };
      const { tab, url } = await visit(`{{include 'total'}}${CARDS}`, { files });
      const other = await newTab({ sharing: tab });
      await open(other, url);
      for (const count of ['1', '2', '3']) {
        await tab.click('#a');
        for (const one of [tab, other]) await expectTexts(one, '#count, i', ['0', count]);
      }
    });

    test('takes a row away, and shows a flash message once', async () => {
      function remove({ id }, { req }) {
        req.session.cart = req.session.cart.filter((one) => one !== id);
        req.flash('info', `Removed ${id}`);
      }
      const row = acting('row', `<li>${form('remove', '<button>{{id}}</button>')}</li>`, { remove }, { props: ['id'] });
      const { tab } = await visit(`<ul>{{#each cart}}{{include 'row' id=this}}{{/each}}</ul>${CARDS}`, {
        files: { ...card(), ...row },
      });
      for (const button of ['#a', '#b', 'li:first-child button']) await tab.click(button).then(() => settled(tab));
      await expectTexts(tab, '.flash, li', ['Removed a', 'b']);
      await tab.click('#a');
      await expectTexts(tab, '.flash, li', ['b', 'a']);
    });

    test.each([
      ['twice', {}, 2],
      ['once, if it has a guard', { guard: () => true }, 1],
    ])("runs its page's get %s, for three lazy bricks and a live one", async (_often, router, times) => {
      const get = vi.fn(() => ({}));
      const part = brick('part', { view: '<u>{{n}}</u>', data: { props: ['n'], lazy: true } });
      const view =
        "{{include 'total'}}{{include 'part' n=1}}{{include 'part' n=2}}{{include 'part' n=3 lazy='visible'}}";
      const { tab, requests } = await visit(view, { files: { ...part, ...total(tagged) }, router: { get, ...router } });
      await expectTexts(tab, 'u', ['1', '2', '3']);
      await sleep(300);
      expect([get.mock.calls.length, requests.length]).toEqual([times, 2]);
    });

    test('downloads a file that an action sends', async () => {
      const files = acting('report', form('get', '<button>Get</button>'), {
        get: (_props, { res }) => res.attachment('Zoë 日本.csv').send('a,b'),
      });
      const { tab } = await visit("{{include 'report'}}", { files });
      const [download] = await Promise.all([tab.waitForEvent('download'), tab.click('button')]);
      const bytes = await (await download.createReadStream()).toArray();
      await settled(tab);
      expect([download.suggestedFilename(), String(bytes), await tab.locator('.brick-notice').count()]).toEqual([
        'Zoë 日本.csv',
        'a,b',
        0,
      ]);
    });

    test('drops a second click that would send the emptied form, but not a new text', async () => {
      const saved = [];
      const files = acting('note', form('add', TEXT), { add: (_props, { input }) => void saved.push(input.text) });
      const { tab } = await visit("{{include 'note'}}", { files });
      await tab.fill('input', 'One');
      await tab.evaluate(async () => {
        document.querySelector('button').click();
        while (document.querySelector('[aria-busy]')) await new Promise((resolve) => setTimeout(resolve, 5));
        document.querySelector('button').click();
      });
      await submit(tab, 'One');
      await settled(tab);
      expect(saved).toEqual(['One', 'One']);
    });
  });

  const visit = (view, options) => openShop(newTab, 2, view, options);

  test.each([
    ['express-flash', []],
    [
      'middleware that takes them for every request',
      [(req, res, next) => ((res.locals.messages = req.flash()), (res.render = res.app.response.render), next())],
    ],
  ])('keeps flash messages for the next page, with %s', async (_name, before) => {
    const tell = (req) => (req.flash('info', 'Added'), invalidate(req));
    const files = { ...card({ refresh: 'self' }, tell), ...total(tagged) };
    const { tab } = await visit(`{{include 'total'}}${CARDS}`, { files, before });
    for (const count of ['1', '2']) await tab.click('#a').then(() => expectTexts(tab, 'i', [count]));
    await tab.reload();
    await expectTexts(tab, '.flash', ['Added', 'Added']);
  });

  test.each(['lazy', 'defer'])('does not wait for a slow brick with %s, which keeps what it shows', async (option) => {
    const slow = gate();
    const files = {
      ...card({}, (req) => void req.flash('info', 'Added')),
      ...total({ [option]: true, default: ({ cart }) => (cart.length > 0 ? slow.wait() : sleep(10)).then(() => ({})) }),
    };
    const { tab } = await visit(`{{include 'total'}}${CARDS}`, { files });
    await expectTexts(tab, 'i', ['0']);
    for (const count of ['1', '2', '3', '4', '5'])
      await tab.click('#a').then(() => expectTexts(tab, '#count, i', [count, '0']));
    slow.open();
    await expectTexts(tab, '#count, i', ['5', '5']);
    await tab.reload();
    await expectTexts(tab, '#count, .flash', ['5']);
  });

  test.each(['first', 'last'])(
    'follows an action on a page that is still arriving, whose own late part comes %s',
    async (order) => {
      const [own, again] = [gate(), gate()];
      const load = ({ cart }) => (cart.length > 0 ? again : own).wait().then(() => ({}));
      const { tab, errors } = await visit(`{{include 'total'}}${CARDS}`, {
        files: { ...card(), ...total({ defer: true, default: load }) },
        isLoading: true,
      });
      await tab.click('#a');
      await expectTexts(tab, '#count, i', ['1', '…']);
      for (const one of order === 'first' ? [own, again] : [again, own]) await sleep(200).then(one.open);
      await tab.waitForLoadState();
      await expectTexts(tab, '#count, i', ['1', '1']);
      await tab.click('#a');
      await expectTexts(tab, '#count, i', ['2', '2']);
      expect(errors).toEqual([]);
    },
  );

  test('tells a script that an action has worked, so that it can close a dialog', async () => {
    const view = `<dialog>${form('add', TEXT)}<i>{{form.errors.text}}</i></dialog>`;
    const add = (_props, { input }) => (input.text === 'No' ? invalid({ text: 'Why?' }) : undefined);
    const { tab } = await visit("{{include 'note'}}", { files: acting('note', view, { add }) });
    await tab.evaluate(() => {
      addEventListener('brick:done', ({ target }) => target.closest('dialog').close());
      document.querySelector('dialog').showModal();
    });
    await submit(tab, 'No');
    await settled(tab);
    await expectTexts(tab, ':modal i', ['Why?']);
    await submit(tab, 'Yes');
    await expectTexts(tab, 'dialog:not([open]) i', ['']);
  });

  test('shows the count as it now is after Back', async () => {
    const { tab, url } = await visit(CARDS, { files: card() });
    await tab.click('#a');
    await expectTexts(tab, '#count', ['1']);
    await tab.goto(`${url}?other`);
    await tab.goBack();
    await expectTexts(tab, '#count', ['1']);
  });

  test('says that an upload is too large, though it is refused before it has all been sent', async () => {
    const view = form('add', '<input type="file" name="photo"><button>Send</button>').replace(
      '<form',
      '<form enctype="multipart/form-data"',
    );
    const files = acting('photo', view, { add: { uploads: { fileSize: '10kb' }, run() {} } });
    const { tab } = await visit("{{include 'photo'}}", { files });
    await tab.$eval('input', (input) => {
      const chosen = new DataTransfer();
      chosen.items.add(new File([new Uint8Array(60_000_000)], 'large.jpg'));
      input.files = chosen.files;
    });
    await tab.click('button');
    await expectTexts(tab, '[role=alert]', ['That is too large to send.']);
  });

  test('takes away a lazy brick that refuses the visitor after an action', async () => {
    const files = {
      ...card(),
      ...total({ lazy: true }),
      ...brick('total', { router: { guard: (req) => req.session.cart.length !== 1 } }),
    };
    const { tab, requests } = await visit(`{{include 'total'}}${CARDS}`, { files });
    await expectTexts(tab, 'i', ['0']);
    await tab.click('#a');
    await expectTexts(tab, 'i, .brick-notice', [expect.stringContaining('not allowed')]);
    await tab.click('#a');
    await expectTexts(tab, 'i, .brick-notice', ['2']);
    // It has been loaded, so another instance's arrival is no reason to fetch it.
    await settled(tab);
    const before = requests.length;
    await tab.evaluate(() => document.body.append(new Comment('/brick')));
    await sleep(300);
    expect(requests.slice(before)).toEqual([]);
  });

  test.each([
    ['no content', (res) => res.sendStatus(204)],
    ['a word', (res) => res.sendStatus(200)],
    ['JSON', (res) => res.json({ ok: true })],
  ])('follows an action that answers by itself, with %s', async (_name, answer) => {
    const { tab } = await visit(CARDS, { files: card({}, (_req, res) => answer(res)) });
    await tab.click('#a');
    await expectTexts(tab, '#count, .brick-notice', ['1']);
  });

  test('shows each of several lazy bricks when it is ready', async () => {
    const slow = gate();
    const part = brick('part', {
      view: '<u>{{n}}</u>',
      data: { props: ['n'], lazy: true, default: ({ n }) => (n === 1 ? slow.wait() : {}) },
    });
    const { tab, requests } = await visit("{{include 'part' n=1}}{{include 'part' n=2}}", { files: part });
    await expectTexts(tab, 'u', ['2']);
    slow.open();
    await expectTexts(tab, 'u', ['1', '2']);
    expect(requests).toHaveLength(2);
  });

  test.each(['lazy', 'defer'])('shows the result of an action whose brick has %s', async (option) => {
    const data = { [option]: true, default: () => sleep(20).then(() => ({})) };
    const files = acting(
      'note',
      `<div><q>{{form.result}}</q>${form('add', TEXT)}</div>`,
      { add: (_props, { input }) => input.text },
      data,
    );
    const { tab } = await visit("{{include 'note'}}", { files });
    await submit(tab, 'Hello');
    await expectTexts(tab, 'q', ['Hello']);
    expect(await tab.inputValue('input')).toBe('');
  });

  test('shows a result that is too long to hand back, and the rest of the page too', async () => {
    const add = (_props, { req }) => (req.session.cart.push('a'), 'x'.repeat(9000));
    const { tab } = await visit("{{include 'note'}}", {
      files: acting('note', `<q>{{form.result.length}}</q>${form('add', TEXT)}`, { add }),
    });
    await submit(tab, 'Hello');
    await expectTexts(tab, '#count, q', ['1', '9000']);
  });

  test.each([
    ['a lazy brick', (req) => isUpdate(req), () => {}],
    ['an action', (req) => req.method === 'POST', (tab) => tab.click('#a')],
  ])("ends on the page after the host's sign-in, which %s has led to", async (_name, needsUser, act) => {
    function signIn(req, res, next) {
      if (req.path === '/in')
        return ((req.session.isIn = true), req.session.save(() => res.redirect(req.session.back)));
      if (req.session.isIn || !needsUser(req)) return next();
      req.session.back = req.originalUrl;
      return req.session.save(() => res.redirect('/in'));
    }
    const files = { ...card(), ...total({ lazy: true }) };
    const { tab, url, requests } = await visit(`{{include 'total'}}${CARDS}`, {
      files,
      before: [signIn],
      query: '?a=1',
    });
    await act(tab);
    await expect
      .poll(() => requests.includes('GET /in') && requests.at(-1).startsWith('GET /shop/?a=1&_brick'), {
        timeout: 15_000,
      })
      .toBe(true);
    await expectTexts(tab, '#count, i', ['0', '0']);
    expect(tab.url()).toBe(url);
  });

  test('saves a second file of the same name that is sent while the first uploads', async () => {
    const [first, saved] = [gate(), []];
    const run = (_props, { req }) => (saved.push(String(req.files[0].buffer)), first.wait().then(() => {}));
    const view = form('add', '<input type="file" name="photo"><button>Send</button>').replace(
      '<form',
      '<form enctype="multipart/form-data"',
    );
    const { tab } = await visit("{{include 'photo'}}", {
      files: acting('photo', view, { add: { uploads: true, run } }),
    });
    for (const bytes of ['one', 'two']) {
      await tab.setInputFiles('input', { name: 'image.jpg', mimeType: 'image/jpeg', buffer: Buffer.from(bytes) });
      await tab.dblclick('button');
    }
    first.open();
    await settled(tab);
    expect(saved).toEqual(['one', 'two']);
  });

  test('says that an action may have worked if its answer is lost, runs it once, and shows the page as it is', async () => {
    const saved = [];
    const add = (_props, { req, input }) => void (saved.push(input.text), req.socket.destroy());
    const files = acting(
      'note',
      `<q>{{count}}</q>${form('add', TEXT)}`,
      { add },
      { default: () => ({ count: saved.length }) },
    );
    const { tab } = await visit("{{include 'note'}}", { files });
    await submit(tab, 'Hello');
    await expectTexts(tab, 'q, [role=alert]', ['1', expect.stringContaining('may have worked')]);
    expect([saved, await tab.inputValue('input')]).toEqual([['Hello'], 'Hello']);
  });

  test.each([
    ['fails', () => {}, 'Something went wrong'],
    ['finds no network', (tab) => tab.context().setOffline(true), 'no connection'],
  ])('takes its thanks back when the next submit %s', async (_name, prepare, text) => {
    const add = (_props, { input }) => (input.text === 'One' ? 'Thank you' : throwing('Down')());
    const files = acting('note', `{{#if form.result}}<p role="status">{{form.result}}</p>{{/if}}${form('add', TEXT)}`, {
      add,
    });
    const { tab } = await visit("{{include 'note'}}", { files });
    await submit(tab, 'One');
    await expectTexts(tab, '[role=status]', ['Thank you']);
    await prepare(tab);
    await submit(tab, 'Two');
    await expectTexts(tab, '[role=status]:visible, [role=alert]', [expect.stringContaining(text)]);
    expect(await tab.inputValue('input')).toBe('Two');
  });

  test('still sends a submit that was waiting when the visitor left', async () => {
    const [first, saved] = [gate(), []];
    const { tab } = await visit(CARDS, {
      files: card({ run: ({ id }) => (saved.push(id), first.wait().then(() => {})) }),
    });
    await tab.evaluate(() => ['a', 'b'].forEach((id) => document.getElementById(id).click()));
    await first.reached;
    await tab.goto('about:blank');
    await expect.poll(() => saved, { timeout: 15_000 }).toEqual(['a', 'b']);
    first.open();
  });

  test('takes fields of any name', async () => {
    const names = ['remove', 'attributes', 'append', 'elements', 'isConnected', 'requestSubmit'];
    const fields = names.map((name) => `<input type="hidden" name="${name}">`).join('');
    const add = (_props, { input }) => (input.text === 'One' ? 'Thanks' : throwing('Down')());
    const { tab, errors } = await openShop(newTab, 4, '<div hx-boost:inherited="false">{{include \'note\'}}</div>', {
      files: acting('note', form('add', `${fields}${TEXT}<q>{{form.result}}</q>`), { add }),
    });
    await submit(tab, 'One');
    await expectTexts(tab, 'q', ['Thanks']);
    await submit(tab, 'Two');
    await expectTexts(tab, 'q, [role=alert]', ['', expect.stringContaining('went wrong')]);
    expect(errors).toEqual([]);
  });

  test('works with a query of 8 kB', async () => {
    const part = brick('part', { view: '<u>{{cart.length}}</u>', data: { props: ['n'], lazy: true } });
    const view = `{{include 'total'}}{{include 'part' n=1}}{{include 'part' n=2}}${CARDS}`;
    const { tab, site } = await visit(view, {
      files: { ...card({}, () => 'Thanks'), ...part, ...total(tagged) },
      query: `?q=${'x'.repeat(8192)}`,
    });
    await expectTexts(tab, 'u', ['0', '0']);
    await tab.click('#a');
    await expectTexts(tab, '#count, i, u', ['1', '1', '1', '1']);
    await Promise.all([tab.waitForResponse((response) => response.ok()), site.invalidate('cart')]);
  });

  test('keeps working in eight windows with live bricks', async () => {
    const { tab, url } = await visit(`{{include 'total'}}${CARDS}`, {
      files: { ...card({}, invalidate), ...total(tagged) },
    });
    const tabs = [tab];
    while (tabs.length < 8) await open(tabs[tabs.push(await newTab({ sharing: tab })) - 1], url);
    await tabs[7].click('#a');
    for (const one of tabs) await expectTexts(one, 'i', ['1']);
  });
});
