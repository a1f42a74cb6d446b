import { realpathSync } from 'node:fs';
import path from 'node:path';
import type { ImportKind, PluginBuild } from 'esbuild';
import { memoized } from '../../util/maps.js';
import { browserScript } from '../../util/files.js';
import { reachable } from '../graph.js';
import type { Bundler, Outputs } from './bundler.js';
import { digestOf, safeStem } from './files.js';
import type { AssetSource } from './index.js';
import type { Link } from './tags.js';

const namespace = 'brickpipe';
/** No brick's name starts with an underscore. */
const WATCH = '_watch';
const NAME = /(?<![\w-])[\w-]+-[A-Z\d]{8}\.(?:js|css)/g;
const HASH = /[A-Z\d]{8}(?=\.\w+$)/;

/** Builds all the clients together, so that a module which several import becomes a file of its own. */
export async function buildClients(bricks: AssetSource[], bundler: Bundler): Promise<Link[]> {
  const clients = new Map(bricks.filter(({ client }) => client).map((brick) => [brick.name, brick]));
  if (clients.size === 0) return [];

  const outputs = await bundler.bundle({
    entryPoints: [...clients.keys()].sort().map((name) => ({ in: `${namespace}:${name}`, out: safeStem(name) })),
    entryNames: '[name]-[hash]',
    chunkNames: 'chunk-[hash]',
    format: 'esm',
    splitting: true,
    minify: !bundler.settings.debug,
    sourcemap: bundler.settings.debug && 'inline',
    plugins: [{ name: 'starters', setup: (build) => makeStarters(build, clients) }],
  });
  const newName = namesByContent(outputs);
  const renamed = (text: string): string => text.replace(NAME, (name) => (outputs.has(name) ? newName(name) : name));
  for (const [name, { text }] of outputs) bundler.files.built.set(renamed(name), Buffer.from(renamed(text)));

  const scripts = new Map([...outputs].map(([name, { entryPoint }]) => [entryPoint, name]));
  return [...clients.keys()].flatMap((brick) => {
    const script = scripts.get(`${namespace}:${brick}`);
    if (!script) return [];
    const link = (kind: Link['kind'], name?: string): Link[] => (name ? [{ brick, kind, file: renamed(name) }] : []);
    // The browser would otherwise find what a script imports one round trip later.
    const [, ...modules] = reachable([script], (name) => importsOf(name, outputs, 'import-statement'));
    const preloads = modules.flatMap((name) => link('preload', name));
    return [...link('imported', outputs.get(script)!.cssBundle), ...link('client', script), ...preloads];
  });
}

function makeStarters(build: PluginBuild, clients: Map<string, AssetSource>): void {
  build.onResolve({ filter: /^brickpipe:/ }, (args) => ({ path: args.path.slice(namespace.length + 1), namespace }));
  // A client with no default export is all side effects, whatever its package.json says.
  build.onResolve({ filter: /^/, namespace }, (args) => ({ path: realpathSync(args.path), sideEffects: true }));
  build.onLoad({ filter: /^/, namespace }, ({ path: name }) => {
    if (name === WATCH) return { contents: browserScript('clients') };
    const { client, className } = clients.get(name)!;
    const contents = `import * as client from ${JSON.stringify(client)};
      import watch from '${namespace}:${WATCH}';
      watch(${JSON.stringify(className)}, client.default);`;
    return { contents };
  });
}

function importsOf(name: string, outputs: Outputs, kind?: ImportKind): string[] {
  const imports = outputs.get(name)!.imports.filter((one) => !one.external && one.kind === (kind ?? one.kind));
  return imports.map((one) => path.basename(one.path));
}

/** Names files by their content and that of their imports. esbuild's hashes depend on where packages are installed. */
function namesByContent(outputs: Outputs): (name: string) => string {
  const hashes = new Map<string, string>();
  const taken = new Set<string>();
  for (const [name, { text }] of outputs) {
    let hash = digestOf(name.replace(HASH, '') + text.replace(NAME, (one) => (outputs.has(one) ? '' : one)));
    // Two modules with the same text still have a state each.
    while (taken.has(hash)) hash = digestOf(hash);
    taken.add(hash);
    hashes.set(name, hash);
  }
  return memoized((name) => {
    const graph = reachable([name], (one) => importsOf(one, outputs));
    const content = graph.map((one) => [one, ...importsOf(one, outputs)].map((part) => hashes.get(part))).join(';');
    return name.replace(HASH, digestOf(content).slice(0, 8).toUpperCase());
  });
}
