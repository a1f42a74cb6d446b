import path from 'node:path';
import { inspect } from 'node:util';
import { bearer, Brick, Lego, remote } from 'brickpipe';
import { redisStore } from 'brickpipe/redis';
import { describe, expect, test } from 'vitest';
import { handlers, options } from '../released/0.1/api.mjs';
import { brick, makeFolder, makeSite } from '../support/site.js';

const handler = () => ({});
const page = { 'bricks/page/view.hbs': 'page', 'bricks/other/view.hbs': 'other' };

async function load(given, { router, data } = {}) {
  const files = {
    ...page,
    ...brick('page', { router: { url: '/page/:id', get: handler, ...router }, ...(data && { data }) }),
  };
  const middleware = { named: (req, res, next) => next() };
  return (await makeSite(files, { authenticate: handler, middleware, ...given })).site;
}

/** How a user gives each group of options. */
const GIVE = {
  createSite: (given) => load(given.root ? { root: path.join(makeFolder(page), given.root) } : given),
  limits: (limits) => load({ limits }),
  'site.listen': async (given) => (await load()).listen({ port: 0, host: '127.0.0.1', ...given }),
  'router module': (router) => load({}, { router }),
  'route entry': (given) => load({ routes: [{ url: '/entry/:id', brick: 'page', ...given }] }),
  'route group': (given) => load({ routes: [{ routes: [{ url: '/entry/:id', brick: 'page' }], ...given }] }),
  'data module': (given) => load({}, { data: given.batch ? given : { default: handler, ...given } }),
  'Brick.create(name, handler, options)': (given) => Brick.create('Made', handler, given),
  'Brick.create(definition)': (given) => Brick.create({ name: 'Made', ...given }),
  'new Lego': (given) => new Lego(given),
  'site.lego': async (given) => (await load()).lego(given),
  'Lego.setting': (given) => Object.entries(given).forEach(([key, value]) => Lego.setting.set(key, value)),
  remote: (given) => remote({ url: 'http://127.0.0.1/', ...given }),
  bearer: (given) => bearer(given.jwks ? given : { secret: 'a secret', ...given }),
  redisStore: (given) => redisStore('redis://127.0.0.1', given),
};

/** These take any name, so only a complaint about a wrong value shows that one is still an option. */
const TAKE_ANY_NAME = ['router module', 'data module', 'Lego.setting'];

async function complaintAbout(group, name, value) {
  try {
    await GIVE[group]({ [name]: value });
    return undefined;
  } catch (error) {
    return error.message;
  }
}

describe.each(Object.keys(options))('%s', (group) => {
  test.each(Object.entries(options[group]))('takes "%s" as it did in 0.1', async (name, values) => {
    for (const value of values) expect(await complaintAbout(group, name, value), inspect(value)).toBeUndefined();
  });
});

test.each(TAKE_ANY_NAME)('%s still reads every option of 0.1', async (group) => {
  for (const name of Object.keys(options[group])) {
    expect.soft((await complaintAbout(group, name, Symbol('wrong'))) ?? '', name).toContain(name);
  }
});

test.each(Object.entries(handlers))('the export "%s" answers %s', async (name, method) => {
  const { site } = await makeSite(brick('page', { router: { url: '/', [name]: handler } }));
  expect(site.routes).toContainEqual(expect.objectContaining({ method, url: '/' }));
});
