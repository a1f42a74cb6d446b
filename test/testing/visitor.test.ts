import flash from 'connect-flash';
import { csrfSync } from 'csrf-sync';
import express from 'express';
import session from 'express-session';
import { invalid, redirect } from 'brickpipe';
import { expect, test } from 'vitest';
import { brick, sleep } from '../support/site.js';
import { makeTestSite } from './support.js';

const form = (action, inner, more = '') =>
  `<form method="post" action="{{action '${action}'}}" ${more}>${inner}</form>`;

function shop() {
  const csrf = csrfSync({ getTokenFromRequest: (req) => req.body._csrf });
  const locals = (req, res, next) => {
    Object.assign(res.locals, { token: req.csrfToken(), cart: req.session.cart, news: req.flash('news') });
    next();
  };
  async function add({ id }, { req, input }) {
    if (input.count === '0') throw invalid({ count: 'Too few' });
    await sleep(5);
    req.session.cart = [...(req.session.cart ?? []), `${input.count}x${id}`];
    req.flash('news', 'Added');
  }
  const fields = '<input type="hidden" name="_csrf" value="{{token}}"><input name="count" value="1">';
  return makeTestSite(
    {
      ...brick('shelf', {
        router: { url: '/' },
        view: "[{{cart}}|{{news}}]{{include 'buy' id=1}}{{include 'buy' id=2 lazy=true}}{{include 'offer' defer=true}}",
      }),
      ...brick('buy', {
        router: { actions: { add, pay: () => redirect('/paid?by=card') } },
        data: { props: ['id'], default: () => ({}) },
        view: form('add', fields) + form('pay', fields) + '{{form.errors.count}}',
      }),
      ...brick('offer', { data: () => sleep(20).then(() => ({ off: 10 })), view: '<b>{{off}}</b>', loading: 'Wait' }),
      ...brick('paid', {
        router: { url: '/paid', auth: true },
        view: 'Thanks, {{name}}',
        data: (_, { req }) => req.user,
      }),
      ...brick('error', { view: "{{error.status}} {{include 'buy' id=9 lazy=true}}" }),
    },
    {
      authenticate: () => null,
      use: [
        session({ secret: 'test', resave: false, saveUninitialized: false }),
        flash(),
        express.urlencoded(),
        csrf.csrfSynchronisedProtection,
        locals,
      ],
    },
  );
}

test('visitors at the same time each keep a session, its CSRF token and its flash messages', async () => {
  const { site } = await shop();
  await Promise.all(
    [1, 2, 3, 4, 5, 6].map(async (count) => {
      const visitor = site.visitor();
      await visitor.open('/');
      await visitor.submit('buy', 'add', { count }, { props: { id: 2 } });
      const page = await visitor.submit('buy', 'add', {}, { props: { id: '1' } });
      expect(page).toMatchObject({ status: 200, url: '/', html: expect.stringContaining(`[${count}x2,1x1|Added]`) });
      expect(await (await visitor.fetch('/')).text()).toContain(`[${count}x2,1x1|]`);
    }),
  );
  const forger = site.visitor();
  await forger.open('/');
  expect((await forger.submit('buy', 'add', { _csrf: 'guess' }, { props: { id: 1 } })).status).toBe(403);
});

test('a page comes whole, stubs last for a call, and redirects are followed as that user', async () => {
  const { site } = await shop();
  const ada = site.visitor({ user: { name: 'Ada' } });
  const { html, headers } = await ada.open('/', { stub: { offer: { off: 99 } } });
  expect([html.includes('<b>99</b>'), html.includes('Wait'), headers.get('content-type')]).toEqual([
    true,
    false,
    'text/html; charset=utf-8',
  ]);
  const props = { id: 2 };
  const refused = await ada.submit('buy', 'add', { count: 0 }, { props, stub: { offer: { off: 5 } } });
  expect(refused).toMatchObject({ status: 422, url: '/', html: expect.stringMatching(/Too few[^]*<b>5</) });
  expect(await ada.submit('buy', 'pay', {}, { props })).toMatchObject({ url: '/paid?by=card', html: 'Thanks, Ada' });
  expect(await ada.open('/nowhere')).toMatchObject({ status: 404, html: expect.stringContaining('<form') });
  expect((await site.visitor().open('/paid')).status).toBe(401);
});

test('a form that is not there, or not the only one, is an error that lists the forms', async () => {
  const { site } = await shop();
  const ada = site.visitor();
  await expect(ada.submit('buy', 'add')).rejects.toThrow('Call open(url) first');
  await ada.open('/');
  await expect(ada.submit('buy', 'add')).rejects.toThrow('"props": buy.add {"id":1}, buy.add {"id":2}.');
  await expect(ada.submit('buy', 'ad')).rejects.toThrow('/ has no form for buy.ad. It has buy.add {"id":1}, buy.pay');
  await expect(ada.open('/', { stubs: {} })).rejects.toThrow('"stub"');
  expect(() => site.visitor({ users: 1 })).toThrow('"user"');
});

/** A visitor on a page with this view, and a way to learn what the action `send` was sent. */
async function visiting(view, uploads) {
  let sent;
  const run = (_params, { input, req }) => void (sent = uploads ? { input, files: req.files } : input);
  const router = { url: '/', actions: { send: { run, uploads }, other() {} } };
  const { site } = await makeTestSite(brick('page', { router, data: { props: [] }, view }));
  const visitor = site.visitor();
  await visitor.open('/');
  return async (fields) => (await visitor.submit('page', 'send', fields), sent);
}

test('the other fields are sent as a browser sends them', async () => {
  const submit = await visiting(
    form(
      'send',
      `<input name="text" value="a &amp; é"><input name="off" value="1" disabled><input value="no name">
      <textarea name="note">\none\n&lt;two></textarea><fieldset disabled><input name="inner"></fieldset>
      <input type="checkbox" name="on" checked><input type="checkbox" name="gift" value="yes">
      <input type="radio" name="size" value="s"><input type="radio" name="size" value="m" checked>
      <select name="first"><option disabled>No<option> A  b </select>
      <select name="many" multiple><option selected>1<option>2<option selected value="c">3</select>
      <template><input name="inert"></template><input name="foreign" form="other"><input type="reset" name="reset">
      <button name="go" value="1">Go</button><button name="also" value="2">Also</button>`,
      'id="f"',
    ) + '<input name="outside" value="o" form="f">',
  );
  const kept = { text: 'a & é', note: 'one\r\n<two>', size: 'm', first: 'A b', go: '1', outside: 'o' };
  expect(await submit()).toEqual({ ...kept, on: 'on', many: ['1', 'c'] });
  expect(await submit({ on: false, gift: true, many: [2, 3], address: { city: 'Bath' } })).toEqual({
    ...kept,
    gift: 'yes',
    many: ['2', '3'],
    address: { city: 'Bath' },
  });
});

test("fields choose among one instance's forms, and a button may have the action", async () => {
  const row = (id) =>
    form(
      'other',
      `<input type="hidden" name="id" value="${id}"><input name="title" value="Row ${id}">
      <button formaction="{{action 'send'}}" name="by" value="button">Send</button>`,
    );
  const submit = await visiting(row(1) + row(2));
  expect(await submit({ id: 2 })).toEqual({ id: '2', title: 'Row 2', by: 'button' });
});

test('a field that names a button presses that one alone', async () => {
  const submit = await visiting(form('send', '<button name="save" value="1"></button><button name="drop" value="1">'));
  expect(await submit({ drop: 1 })).toEqual({ drop: '1' });
  const bare = await visiting(form('send', '<button name="save"></button><button name="drop"></button>'));
  expect([await bare({ drop: '' }), await bare({ drop: true })]).toEqual([{ drop: '' }, { drop: 'true' }]);
});

test('a form whose hidden field says otherwise gives way to one without that field', async () => {
  const row = form('send', '<input type="hidden" name="id" value="1"><input name="title" value="Row 1">');
  const submit = await visiting(row + form('send', '<input name="id"><input name="title" value="New">'));
  expect(await submit({ id: 9 })).toEqual({ id: '9', title: 'New' });
});

test('a form around the cells of a table has their fields, and a group of radio buttons has one value', async () => {
  const radio = (value) => `<input type="radio" name="size" value="${value}" checked>`;
  const row = (id) =>
    `<tr>${form('send', `<td><input type="hidden" name="id" value="${id}">${radio('s') + radio(id)}</td>`)}</tr>`;
  const submit = await visiting(`<table>${row(1) + row(2)}</table><input name="after">`);
  expect(await submit({ id: 2 })).toEqual({ id: '2', size: '2' });
});

test('files are uploaded, if the form can carry them', async () => {
  const fields = '<input type="file" name="cover"><input type="file" name="scans" multiple><input name="a" value="1">';
  const submit = await visiting(form('send', fields, 'enctype="multipart/form-data"'), true);
  const cover = new File(['pixels'], 'cover.png', { type: 'image/png' });
  const { input, files } = await submit({ cover });
  expect([input, files.map((file) => [file.fieldname, file.originalname, file.mimetype, String(file.buffer)])]).toEqual(
    [{ a: '1' }, [['cover', 'cover.png', 'image/png', 'pixels']]],
  );
  expect((await submit({ scans: [cover, cover] })).files).toHaveLength(2);
  await expect((await visiting(form('send', fields)))({ cover })).rejects.toThrow('enctype="multipart/form-data"');
  await expect((await visiting(`<form action="{{action 'send'}}"></form>`))()).rejects.toThrow('method="post"');
});

test('sends each cookie only to its own hosts and paths, until it ends', async () => {
  const echo = (req, res) => res.set('set-cookie', JSON.parse(req.get('x-set') ?? '[]')).send(req.get('cookie'));
  const { site } = await makeTestSite(brick('page', { view: '' }), { use: [echo] });
  const ada = site.visitor();
  const sent = async (url, set = []) => (await ada.fetch(url, { headers: { 'x-set': JSON.stringify(set) } })).text();
  await sent('http://shop.test/cart/items', [
    'all=a%20b; Path=/; Secure',
    'near=1',
    'wide=1; Path=/; Domain=shop.test',
    'other=1; Path=/; Domain=other.test',
    'past=1; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT',
  ]);
  expect(await sent('http://shop.test/cart')).toBe('near=1; all=a%20b; wide=1');
  expect(await sent('http://shop.test/carts', ['all=; Path=/; Max-Age=0'])).toBe('all=a%20b; wide=1');
  expect(await sent('http://shop.test/')).toBe('wide=1');
  expect([await sent('http://eu.shop.test/cart'), await sent('http://other.test/')]).toEqual(['wide=1', '']);
});

test('a form with no action is not taken for the one that has just been answered', async () => {
  const submit = await visiting(`<form><input name="q"></form>${form('send', '<input name="a">')}`);
  for (const a of ['1', '2']) expect(await submit({ a })).toEqual({ a });
});

test("a slip in a field's name is refused, and any other extra field is sent", async () => {
  const visitor = (await shop()).site.visitor();
  await visitor.open('/');
  const submit = (fields) => visitor.submit('buy', 'add', fields, { props: { id: 1 } });
  await expect(submit({ cuont: 3 })).rejects.toThrow('has no field "cuont". Did you mean "count"?');
  expect((await submit({ count: 3, price: 0 })).html).toContain('[3x1|Added]');
});
