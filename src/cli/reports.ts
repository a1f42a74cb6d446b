// The commands that read a site, say something of it, and exit.
import path from 'node:path';
import { describe } from '../api/openapi.js';
import { type ConfigOption, loadSettings } from '../site/config.js';
import { readSite } from '../site/read.js';
import { attempt } from '../util/errors.js';
import { shortPath } from '../util/mistakes.js';
import { loadDependency, projectOf } from '../util/files.js';
import { alignColumns, counted, exit, reserveStdout } from './terminal.js';
import { writeBrickTypes } from './types/declarations.js';

export async function check(options: ConfigOption & { strict?: boolean; types?: boolean }): Promise<never> {
  const site = await readSite(await loadSettings(options), options);
  const file = writeBrickTypes(site);
  const counts = [counted(site.catalogue.folders.size, 'brick')];
  if (options.types) counts.push(counted((await import('./types/index.js')).checkViews(site, file), 'template'));
  const all = `${counts.join(', ')} and ${counted(site.table.routes.length, 'route')}`;
  console.log(`No mistakes in ${all}. Their types are in ${shortPath(file)}.`);
  return exit(0);
}

export async function routes(options: ConfigOption & { json?: boolean }): Promise<never> {
  const print = reserveStdout();
  const all = (await readSite(await loadSettings(options))).table.routes.map(({ info }) => info);
  const rows = all.map((it) => [it.method, it.url, it.name ?? '-', it.guards.join(', ') || '-', it.file ?? '(config)']);
  if (options.json) print(JSON.stringify(all, null, 2));
  else if (all.length === 0) print('The site has no routes. Export a "url" from a brick\'s router.ts.');
  else print(alignColumns([['METHOD', 'URL', 'NAME', 'GUARDS', 'SOURCE'], ...rows]).join('\n'));
  return exit(0);
}

export async function openapi(options: ConfigOption): Promise<never> {
  const print = reserveStdout();
  const { settings, catalogue, table } = await readSite(await loadSettings(options));
  const file = path.join(projectOf(settings.root), 'package.json');
  const { name: title, version } = attempt(() => loadDependency<Record<string, string>>(file)) ?? {};
  const site = { ...settings, find: catalogue.find, bricks: () => catalogue.bricks.values() };
  const info = { title, version, ...settings.openapi?.info };
  print(JSON.stringify(describe(site, table.routes, { info }), null, 2));
  return exit(0);
}
