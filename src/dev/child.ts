import type { Socket } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { createJiti } from 'jiti';
import type * as Esbuild from 'esbuild';
import { toError } from '../base/errors.js';
import { loadDependency } from '../base/packages.js';
import { assemble } from '../site/assemble.js';
import type { Settings } from '../site/options.js';
import { writeBrickTypes } from './brick-types.js';
import { DevSite } from './dev-site.js';
import { LoadedFiles } from './loaded-files.js';
import type { Order, Report } from './messages.js';
import { loadProblems, problemOf } from './problem.js';

/** For how many ms the requests in flight may hold up the next version. */
const GRACE = 200;

/** The slow parts of a start that don't depend on the site, most useful first. */
const WARM_UPS: (() => unknown)[] = [
  () => createJiti(import.meta.url).transform({ source: 'export const warm: number = 1;', ts: true }),
  () => loadDependency<{ precompile(source: string): unknown }>('handlebars').precompile('{{#if warm}}{{warm}}{{/if}}'),
  () => loadDependency<typeof Esbuild>('esbuild').transform('a{top:0}', { loader: 'css' }),
  () => ['postcss', 'postcss-selector-parser'].map(loadDependency),
  () => loadDependency<{ compile(source: string): unknown }>('pug').compile('p= warm'),
  () => import('../index.js'),
];

const report = (message: Report): Promise<void> => new Promise((sent) => process.send!(message, () => sent()));

/** Warms up, loads the site when the supervisor says so, and serves the connections that it is handed. */
export async function runChild(loadSettings: () => Promise<Settings>): Promise<void> {
  const loaded = new LoadedFiles((files) => void report({ kind: 'files', files }));
  let site: DevSite | undefined;
  let root: string | undefined;
  let spare = true;

  async function load({ version, history }: Order & { kind: 'load' }): Promise<void> {
    spare = false;
    const settings = { ...(await loadSettings()), debug: true };
    root = settings.root;
    void report({ kind: 'folders', folders: { root, views: settings.views, public: settings.public } });
    const assembly = await assemble(settings);
    try {
      writeBrickTypes(assembly);
    } catch (error) {
      settings.log.warn(`bricks.d.ts was not written: ${toError(error).message}`);
    }
    site = new DevSite(assembly, version, history);
    loaded.add([...assembly.catalogue.views].flatMap(([file, { partials = [] }]) => [file, ...partials]));
    loaded.collectRequired();
    await report({ kind: 'ready' });
  }

  function take(socket: Socket | undefined): void {
    void report({ kind: 'taken' });
    // A handler may have loaded more.
    if (socket) site?.accept(socket.on('close', () => loaded.collectRequired()));
  }

  async function end(last?: Report): Promise<void> {
    loaded.collectRequired();
    if (site) await report({ kind: 'history', history: site.history });
    if (last) await report(last);
    process.exit(last ? 1 : 0);
  }

  process.on('message', (order: Order, socket?: Socket) => {
    if (order.kind === 'load')
      load(order).catch((error) => end({ kind: 'failed', problems: loadProblems(error, root) }));
    if (order.kind === 'refresh') site?.refresh(order.version);
    if (order.kind === 'stop') void Promise.race([site?.close(), setTimeout(GRACE)]).finally(end);
    if (order.kind === 'connection') take(socket);
  });
  process.on(
    'uncaughtException',
    (error) => void end({ kind: 'failed', problems: [{ ...problemOf(error), uncaught: true }] }),
  );
  process.on('disconnect', () => process.exit());
  // Ctrl-C reaches the supervisor too, which decides.
  process.on('SIGINT', () => {});
  await report({ kind: 'started' });

  for (const warmUp of WARM_UPS) {
    // Lets an order in: an edit should not wait for what the site may not even use.
    await setTimeout(1);
    if (spare) await warmUp();
  }
}
