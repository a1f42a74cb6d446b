import { symlinkSync } from 'node:fs';
import path from 'node:path';
import { redisStore } from 'brickpipe/redis';
import { expect, it } from 'vitest';
import { eventually, serveWith } from '../../support/cli.js';
import { describeWithRedis, startRedis } from '../../support/redis.js';
import { makeFolder, serve } from '../../support/site.js';

/** Its page ends in a random number, which tells whether two sites have one copy. */
const SITE = {
  'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./lib/*"] } } }',
  'package-lock.json': '{ "version": 1 }',
  'bricks/page/router.ts': "export const url = '/:id';",
  'bricks/page/view.hbs': "{{> head}} {{shout name}} {{include 'card'}} {{include 'ui/badge'}} {{number}}",
  'bricks/page/data.ts': `
    import { price } from '../../lib/price.js';
    import { tax } from '@/tax';
    import { pad } from 'pad';
    export const words = (locale) => import(\`../../lib/words/\${locale}.json\`);
    export const cache = { ttl: 600_000, by: ['id'], tags: ['all'] };
    export default async () => ({ text: pad(price + tax), later: (await import('../../lib/later.ts')).later, number: Math.random() });`,
  'bricks/page/query.sql': 'select 1',
  'bricks/card/view.pug': 'include ../../mixins/card.pug',
  'mixins/card.pug': 'p 1',
  'views/partials/head.hbs': 'head 1',
  'lib/price.ts': "import rates from './rates.json' with { type: 'json' }; export const price = rates.euro;",
  'lib/rates.json': '{ "euro": 1 }',
  'lib/words/en.json': '1',
  'lib/tax.ts': "export { tax } from // The law changes.\n '@/law/vat';",
  'lib/law/vat.ts': "import rate from './rate.cjs'; export const tax = rate[1];",
  'lib/law/rate.cjs': `module.exports = ['taken from', require(/** @type {*} */ "./o'clock.cjs")];`,
  "lib/law/o'clock.cjs": 'module.exports = 1;',
  'lib/later.ts': 'export const later = 1;',
  'node_modules/pad/package.json': '{ "name": "pad", "version": "1.0.0" }',
  'node_modules/pad/index.js': 'exports.pad = String;',
  'kit/bricks/badge/view.hbs': 'badge 1',
  'uploads/cover.png': '1',
  'public/robots.txt': '1',
};
const OPTIONS = { packages: { ui: './kit' }, locals: { name: 'shop' }, helpers: { shout: (text) => `${text}!` } };

const changed = (files, name) => ({ ...files, [name]: files[name].replace('1', '2') });

async function start(redis, files, options) {
  const started = await serve(files, { ...OPTIONS, store: redisStore(redis.url), ...options });
  await eventually(() => started.site.invalidate('connected'));
  return started;
}

/** Resolves to a URL of which Redis has the site's copy, and to that copy. A busy machine may miss a look-up. */
function store(redis, { text }) {
  const entries = async () => (await redis.command('keys', '*:entry:*')).length;
  return eventually(async () => {
    const url = `/${crypto.randomUUID()}`;
    const before = await entries();
    const page = await text(url);
    expect(await entries()).toBeGreaterThan(before);
    return { url, page };
  });
}

const expectShared = (redis, first, second) =>
  eventually(async () => {
    const { url, page } = await store(redis, first);
    expect(await second.text(url)).toBe(page);
  });

async function expectApart(redis, first, second, name) {
  const { url, page } = await store(redis, first);
  expect(await second.text(url), name).not.toBe(page);
}

describeWithRedis('a copy', () => {
  it('is shared by the replicas of a release, whatever their folders, data, secrets and limits', async () => {
    const redis = await startRedis();
    const first = await start(redis, SITE);
    const files = changed(changed(SITE, 'uploads/cover.png'), 'public/robots.txt');
    await expectShared(redis, first, await start(redis, files, { secret: 'x'.repeat(32), limits: { requests: 50 } }));

    const link = path.join(makeFolder(), 'current');
    symlinkSync(first.folder, link);
    await expectShared(redis, first, await start(redis, {}, { root: path.join(link, 'bricks') }));
  });

  it.each([
    ['a view', ['bricks/page/query.sql', 'views/partials/head.hbs', 'mixins/card.pug', 'kit/bricks/badge/view.hbs']],
    ['a module', ['lib/rates.json', "lib/law/o'clock.cjs", 'lib/later.ts', 'lib/words/en.json']],
    ['a package', ['node_modules/pad/package.json', 'package-lock.json']],
  ])('is not used by a site in which %s differs', async (_kind, names) => {
    const redis = await startRedis();
    const first = await start(redis, SITE);
    for (const name of names) await expectApart(redis, first, await start(redis, changed(SITE, name)), name);
  });

  it('is not used by a site whose options differ, though its invalidations cross', async () => {
    const redis = await startRedis();
    const first = await start(redis, SITE);
    const others = [
      { locals: { name: 'blog' } },
      { helpers: { shout: (text) => `${text}!!` } },
      { rootClass: 'always' },
    ];
    for (const options of others) {
      const second = await start(redis, SITE, options);
      await expectApart(redis, first, second, Object.keys(options)[0]);
      const page = await first.text('/kept');
      await second.site.invalidate('all');
      await eventually(async () => expect(await first.text('/kept')).not.toBe(page));
    }
  });

  const CONFIG = `
    import { redisStore } from 'brickpipe/redis';
    import { mark } from './lib/mark.mjs';
    export default { packages: { ui: './kit' }, store: redisStore(process.env.REDIS), helpers: { shout: (text) => text + mark } };`;
  const MAIN = `
    import { createSite } from 'brickpipe';
    import options from './options.mjs';
    const server = await (await createSite(options)).listen({ port: 0, host: '127.0.0.1' });
    console.log('Listening on http://127.0.0.1:' + server.address().port);`;

  it.each([
    ['the config file', { 'brickpipe.config.mjs': CONFIG }, undefined],
    ["the site's own program", { 'options.mjs': CONFIG, 'main.mjs': MAIN }, 'main.mjs'],
  ])('goes by what %s imports', async (_name, more, command) => {
    const redis = await startRedis();
    const files = { ...SITE, ...more, 'lib/mark.mjs': 'export const mark = 1;' };
    const launch = (these) => serveWith(['start'], these, { command, env: { REDIS: redis.url } });
    const [first, same, other] = await Promise.all([files, files, changed(files, 'lib/mark.mjs')].map(launch));
    await expectShared(redis, first, same);
    await expectApart(redis, first, other);
  });
});
