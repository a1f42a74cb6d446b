import { fileURLToPath } from 'node:url';
import { SCRIPT, updatesAlone } from '../address/addresses.js';
import { madeUpSecret } from '../address/secret.js';
import { Signer } from '../address/signer.js';
import { addFile, ASSET_PATH, type Files } from '../assets/built.js';
import type { Assets } from '../assets/index.js';
import { serveFiles } from '../assets/serve.js';
import { tagMaker } from '../assets/tags.js';
import type { Mistakes } from '../base/mistakes.js';
import type { Catalogue } from './catalogue.js';
import type { Settings } from './options.js';

/** The package ships the script as its sources, which are at this place from both `src` and `dist`. */
const SOURCES = fileURLToPath(new URL('../../src/browser', import.meta.url));
const SHORTEST_SECRET = 16;
const ANY_SCRIPT = new RegExp(`^${ASSET_PATH}brickpipe-[\\da-f]{12}\\.js$`);

/** The first brick that has actions, is live or may be lazy. */
function firstWithAddress({ bricks, views }: Catalogue): string | undefined {
  const lazily = [...views.values()].flatMap(({ references }) =>
    references
      .filter(({ kind, args }) => kind === 'brick' && args?.includes('lazy'))
      .map(({ name }) => name.normalize()),
  );
  return [...bricks.values()].find(
    (brick) => updatesAlone(brick) || (brick.boundary && (brick.options.lazy || lazily.includes(brick.name))),
  )?.name;
}

export function needsAddresses(catalogue: Catalogue): boolean {
  return firstWithAddress(catalogue) !== undefined;
}

/** Undefined for a site that has no addresses. One with a `secret` may include a brick lazily by a computed name. */
export function signerFor(catalogue: Catalogue, { secret }: Settings, mistakes: Mistakes): Signer | undefined {
  const secrets = [secret ?? []].flat();
  const user = firstWithAddress(catalogue);
  const isProduction = process.env.NODE_ENV === 'production';
  const advice = 'Give it a long random string that all its processes share, such as that of: openssl rand -hex 32';
  if (secrets.length === 0 && user !== undefined && isProduction) {
    mistakes.add('BAD_OPTION', `"${user}" updates alone, so in production the site needs a "secret". ${advice}`);
  } else if (isProduction && secrets.some(({ length }) => length < SHORTEST_SECRET)) {
    mistakes.warn('BAD_OPTION', `The site's "secret" is short enough to be guessed. ${advice}`);
  }
  if (![...catalogue.bricks.values()].some(({ boundary }) => boundary)) return undefined;
  if (secrets.length > 0) return new Signer(secrets);
  return user === undefined ? undefined : new Signer([madeUpSecret()]);
}

/** Adds the browser's script to a site's assets. */
export async function withScript(assets: Assets, settings: Settings, mistakes: Mistakes): Promise<Assets> {
  const files: Files = new Map();
  const content = await bundleScript(settings, mistakes);
  const script = addFile(files, 'brickpipe', '.js', content);
  const tags = tagMaker({ files, links: new Map([[SCRIPT.name, { script }]]), siteStyles: [], inputs: [] });
  const current = serveFiles(files);
  return {
    ...assets,
    tags: (used, page) => [...assets.tags(used, page), ...(used.includes(SCRIPT) ? tags([SCRIPT], page) : [])],
    files(path) {
      const found = assets.files(path) ?? current(path);
      if (found || !ANY_SCRIPT.test(path)) return found;
      // A page from before an upgrade would otherwise never get its lazy bricks.
      return (_req, res) => void res.type('text/javascript').set('Cache-Control', 'no-cache').send(content);
    },
  };
}

async function bundleScript(settings: Settings, mistakes: Mistakes): Promise<Buffer> {
  const { Bundler } = await import('../assets/bundler.js');
  const bundler = new Bundler({ ...settings, root: SOURCES }, mistakes);
  try {
    const [output] = await bundler.bundle({ entryPoints: ['index.ts'], format: 'esm', minify: true });
    return output?.content ?? Buffer.alloc(0);
  } finally {
    await bundler.stop();
  }
}
