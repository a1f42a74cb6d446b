import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { brick, serve, throwing } from '../support/site.js';

class User {
  name = 'Ada';
  mail = 'ada@example.com';
  hash = 'hidden';

  get initial() {
    return this.name[0];
  }

  toJSON() {
    return { name: this.name, mail: 'a***' };
  }
}

const SHOWN = { name: 'Ada', mail: 'a***' };
const fields = { name: z.string(), mail: z.string() };
const api = (router, data) => brick('api', { router: { url: '/', ...router }, ...(data && { data }) });
const jsonOf = async (files, init) => (await (await serve(files)).request('/?format=json', init)).json;

describe("what a model's toJSON hides is not sent", () => {
  const me = (json) => brick('me', { router: { json, get: () => ({ id: 1 }) }, data: () => new User() });
  const piping = api({ get: (_req, res) => res.lego().pipe('me').done() });

  test.each([
    ['piped', { ...me(true), ...piping }, { id: 1, ...SHOWN }],
    ['piped through a schema', { ...me(z.object(fields)), ...piping }, SHOWN],
    ['needed', { ...me(true), ...api({}, { needs: ['me'], default: ({ me }) => ({ me }) }) }, { id: 1, ...SHOWN }],
  ])('by a brick with two handlers that is %s', async (_how, files, expected) => {
    expect(await jsonOf(files)).toEqual({ me: expected });
  });

  test('though a handler reads it there, adds a field and deletes one', async () => {
    async function get(_req, res) {
      const data = await res.lego().pipe('me').done();
      data.me.note = `${data.me.initial} ${data.me.hash.length}`;
      delete data.me.mail;
      return data;
    }
    expect(await jsonOf({ ...me(true), ...api({ get }) })).toEqual({ me: { id: 1, name: 'Ada', note: 'A 6' } });
  });

  test("where it is a pipeline's parameters", async () => {
    const files = {
      ...brick('letter', { data: ({ initial }) => initial, view: '{{data}}' }),
      ...api({ get: (_req, res) => res.lego().start(new User()).pipe('letter').done() }),
    };
    expect(await jsonOf(files)).toEqual({ ...SHOWN, letter: 'A' });
  });

  test("where it is a part's arguments", async () => {
    const files = {
      ...brick('row', { router: { json: true }, view: '{{name}}' }),
      ...api({ json: { include: { row: 'row' } } }, () => ({ user: new User() })),
      'bricks/api/view.pug': "!= brick('row', user)",
    };
    expect(await jsonOf(files)).toEqual({ row: SHOWN });
  });

  test.each([
    ['in a list', z.array(z.object(fields)), () => [new User()], [SHOWN]],
    ['in a field', z.object({ user: z.looseObject({}) }), () => ({ user: new User() }), { user: SHOWN }],
  ])('by a schema that meets it %s', async (_where, json, data, expected) => {
    expect(await jsonOf(api({ json }, data))).toEqual(expected);
  });
});

test('a schema leaves its data as it was, and takes data that holds itself', async () => {
  const data = { users: [new User()], at: new Date(0) };
  data.self = data;
  const json = z.object({ users: z.array(z.object(fields)), at: z.date() });
  expect(await jsonOf(api({ json }, () => data))).toEqual({ users: [SHOWN], at: '1970-01-01T00:00:00.000Z' });
  expect(data.users[0]).toBeInstanceOf(User);
});

test('a schema is not failed by a field that it does not name', async () => {
  const data = { title: 'Emma', more: Object.defineProperty({}, 'lazy', { get: throwing('No'), enumerable: true }) };
  expect(await jsonOf(api({ json: z.object({ title: z.string() }) }, () => data))).toEqual({ title: 'Emma' });
});

test("a pipeline's data has no getter of a class without toJSON, and a plain object keeps its own toJSON", async () => {
  class Keys {
    code = { toJSON: () => 'abc' };
    get secret() {
      return 'hidden';
    }
  }
  const files = {
    ...brick('book', { router: { json: ({ id }) => ({ id }) }, data: () => ({ id: 1, cost: 2 }) }),
    ...api({ get: (_req, res) => res.lego().start(new Keys()).pipe('book').done() }),
  };
  expect(await jsonOf(files)).toEqual({ code: 'abc', book: { id: 1 } });
});

test("an action's result from site.lego() goes through each piped brick's json", async () => {
  const run = (_params, { req }) => req.site.lego().pipe('book').done();
  const files = {
    ...brick('book', { router: { json: z.object({ id: z.number() }) }, data: () => ({ id: 1, cost: 2 }) }),
    ...brick('shop', { router: { actions: { buy: { url: '/', json: true, run } } }, data: { props: [] }, view: '' }),
  };
  expect(await jsonOf(files, { method: 'POST' })).toEqual({ book: { id: 1 } });
});
