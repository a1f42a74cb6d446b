// The process in which `brickpipe dev` runs a site. It warms up, loads the site when the supervisor says so, and serves
// the connections that it is handed. Its arguments are the .env file, and the config file if named.
import { createServer, type Server } from 'node:http';
import type { Socket } from 'node:net';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Session } from 'node:inspector';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type * as Esbuild from 'esbuild';
import type { Request, Response } from 'express';
import { BrickpipeError, isUsersFile, statusOf, toError } from '../../util/errors.js';
import { loadDependency } from '../../util/files.js';
import { wantsJson } from '../../http/error-page.js';
import { assemble, type Assembly } from '../../site/assemble.js';
import { OwnServers, withoutDrain } from '../../site/lifetime.js';
import { withoutBase } from '../../site/mount.js';
import type { Settings } from '../../site/options.js';
import { siteModules } from '../../site/loader/resolve.js';
import { loadSettings } from '../../site/config.js';
import { loadEnv } from '../env.js';
import { writeBrickTypes } from '../types/declarations.js';
import { attachInspector } from './inspector/inspector.js';
import { newHistory } from './inspector/recorder.js';
import { loadProblems, type Problem, problemOf, sendProblems } from './problem.js';
import { endListeners, interceptReload, newVersion, tellOfRequest } from './reload.js';
import type { Order, Report } from './supervisor.js';

/** For how many ms the requests in flight may hold up the next version. */
const GRACE = 200;
const COLLECT_AFTER = 500;

/** The slow parts of a start that don't depend on the site, most useful first. */
const WARM_UPS: (() => unknown)[] = [
  () => ['@oxc-node/core', 'oxc-parser'].map(loadDependency),
  () => loadDependency<{ precompile(source: string): unknown }>('handlebars').precompile('{{#if warm}}{{warm}}{{/if}}'),
  () => loadDependency<typeof Esbuild>('esbuild').transform('a{top:0}', { loader: 'css' }),
  () => ['postcss', 'postcss-selector-parser'].map(loadDependency),
  () => import('../../index.js'),
  () => Promise.all([import('../../page/assets/bundler.js'), import('../../page/assets/styles.js')]),
  // Pug takes long to load and many sites have none, so it waits until edits have stopped coming.
  () => setTimeout(1000),
  () => loadDependency<{ compile(source: string): unknown }>('pug').compile('if warm\n  p(id=warm)= warm'),
];

const STYLE_OR_MARKUP = /\.(css|less|html?|mdx?|svg|hbs|handlebars|pug|jade|liquid|ejs|njk)$/i;

/** Templates, and what else the styles are made from, such as a page that Tailwind has read. A TSX view is a module. */
function filesToRebuild({ catalogue, assets, settings: { root, views } }: Assembly): string[] {
  const templates = [...catalogue.views].flatMap(([file, { partials = [] }]) => [file, ...partials]);
  const isWatched = (file: string): boolean => [root, views].some((folder) => file.startsWith(folder + path.sep));
  const inputs = assets.inputs.filter(
    (file) => STYLE_OR_MARKUP.test(file) && !isWatched(file) && !file.split(path.sep).includes('node_modules'),
  );
  return [...templates.filter((file) => !/\.[cm]?[jt]sx?$/i.test(file)), ...inputs];
}

const report = (message: Report): Promise<void> => new Promise((sent) => process.send!(message, () => sent()));

const required = createRequire(import.meta.url).cache;
const known = new Set<string>();

/** Tells of the user's files that have been loaded since last time: CommonJS, JSON, and what the loader has met. */
function reportLoaded(others: string[] = []): void {
  const unknown = [...Object.keys(required), ...siteModules.list(), ...others].filter((file) => !known.has(file));
  for (const file of unknown) known.add(file);
  if (unknown.some(isUsersFile)) void report({ kind: 'uses', paths: unknown.filter(isUsersFile) });
}

/** Only V8's debugger can list the ES modules that came another way, such as by the `load` option. */
function importedFiles(): string[] {
  const urls: string[] = [];
  const session = new Session().on('Debugger.scriptParsed', ({ params }) => urls.push(params.url));
  session.connect();
  session.post('Debugger.enable');
  session.disconnect();
  return urls.filter((url) => url.startsWith('file:///')).map((url) => fileURLToPath(url));
}

const sockets = new Set<Socket>();
let history = newHistory();
let settings: Settings | undefined;
let assembly: Assembly | undefined;
let server: Server;
let building = Promise.resolve();
let isSpare = true;

async function load(): Promise<void> {
  const [env, config] = process.argv.slice(2);
  // This process may have waited as a spare since before the last edit, so the file is read only now.
  loadEnv(env!);
  settings = { ...(await loadSettings({ config })), debug: true };
  void report({ kind: 'uses', paths: [settings.public], needs: 'refresh' });
  void report({ kind: 'uses', paths: [settings.root, settings.views], needs: 'restart' });
  await build();
  // It takes a while, so the browser's reload goes first.
  await setTimeout(COLLECT_AFTER);
  reportLoaded(importedFiles());
}

async function build(): Promise<void> {
  await close();
  assembly = await assemble(withoutDrain(settings!));
  try {
    writeBrickTypes(assembly);
  } catch (error) {
    assembly.settings.log.warn(`bricks.d.ts was not written: ${toError(error).message}`);
  }
  void report({ kind: 'uses', paths: filesToRebuild(assembly), needs: 'rebuild' });
  serve(siteServer(assembly));
}

function serve(next: Server, problems: Problem[] = []): void {
  server = next;
  newVersion();
  reportLoaded();
  void report({ kind: 'ready', problems });
}

function siteServer(assembled: Assembly): Server {
  const { site, settings: own, stateOf, catalogue } = assembled;
  const traces = attachInspector(assembled, history, tellOfRequest);

  function fail(error: Error, req: Request, res: Response): void {
    const status = statusOf(error);
    // A 404, or a 503 that the site chose, is an answer and not a mistake.
    const isMistake = status === 500 || (status > 500 && error instanceof BrickpipeError);
    const problem = isMistake && (traces.get(req)?.failed(error, catalogue) ?? problemOf(error));
    if (!problem || wantsJson(req, stateOf(req)) || res.headersSent)
      return void site.errorHandler(error, req, res, () => {});

    if (stateOf(req).logged !== error) own.log.error(`${req.method} ${req.path} failed: ${error.message}`, error);
    const brick = problem.path?.at(-1);
    sendProblems(res, status, brick ? `The brick “${brick}” failed` : 'The request failed', [problem]);
  }

  const made = new OwnServers(own, (req, res) => {
    req.url = req.originalUrl = withoutBase(req.url, own.base);
    if (interceptReload(req, res)) return;
    const onError = (thrown: unknown): void => fail(toError(thrown), req, res);
    site.express(req, res, (error?: unknown) => (error ? onError(error) : void site.notFound(req, res, onError)));
  }).create();
  site.attach(made);
  return made;
}

function serveProblems(problems: Problem[]): void {
  const count = problems.length === 1 ? 'a mistake' : `${problems.length} mistakes`;
  const title = problems[0]?.uncaught ? 'An uncaught error stopped the site' : `The site has ${count}`;
  const next = createServer((req, res) => interceptReload(req, res) || sendProblems(res, 500, title, problems));
  serve(next, problems);
}

const failed = (error: unknown): void => serveProblems(loadProblems(error, settings?.root));

async function close(): Promise<void> {
  // A connection that was handed over a moment ago has yet to be read. One still silent after this is a spare.
  if ([...sockets].some(({ bytesRead }) => bytesRead === 0)) await setTimeout(20);
  endListeners();
  for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
  const answered = [...sockets].map((socket) => new Promise((done) => socket.once('close', done)));
  await Promise.race([Promise.all([assembly?.site.close(), ...answered]), setTimeout(GRACE)]);
  sockets.clear();
}

async function end(problems?: Problem[]): Promise<void> {
  reportLoaded();
  await report({ kind: 'ending', history, problems });
  process.exit(problems ? 1 : 0);
}

process.on('message', (order: Order, socket?: Socket) => {
  isSpare = false;
  if (order.kind === 'load') {
    history = order.history ?? history;
    if (order.problems) serveProblems(order.problems);
    else load().catch(failed);
  }
  if (order.kind === 'rebuild') building = building.then(build).catch(failed);
  if (order.kind === 'refresh') newVersion();
  if (order.kind === 'stop') void close().finally(end);
  if (order.kind === 'connection') void report({ kind: 'taken' });
  if (!socket) return;
  // A handler may have loaded more.
  sockets.add(socket.on('close', () => sockets.delete(socket) && reportLoaded()));
  server.emit('connection', socket);
});
process.on('uncaughtException', (error) => void end([{ ...problemOf(error), uncaught: true }]));
process.on('disconnect', () => process.exit());
// Ctrl-C reaches the supervisor too, which decides.
process.on('SIGINT', () => {});

for (const warmUp of WARM_UPS) {
  // Lets an order in: an edit should not wait for what the site may not even use.
  await setTimeout(1);
  if (isSpare) await warmUp();
}
