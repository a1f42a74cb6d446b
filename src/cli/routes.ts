import { readSite } from '../site/read.js';
import type { RouteInfo } from '../types/site.js';
import { type ConfigOption, loadSettings } from './config.js';
import { exit } from './exit.js';

export async function routes(options: ConfigOption & { json?: boolean }): Promise<never> {
  const print = process.stdout.write.bind(process.stdout);
  // What the site's modules print as they load must not end up in the data.
  process.stdout.write = process.stderr.write.bind(process.stderr);
  const { table } = await readSite(await loadSettings(options)).finally(() => (process.stdout.write = print));
  const rows = table.routes.map(({ info }) => info);
  console.log(options.json ? JSON.stringify(rows, null, 2) : toTable(rows));
  return exit(0);
}

function toTable(rows: RouteInfo[]): string {
  if (rows.length === 0) return 'The site has no routes. Export a "url" from a brick\'s router.ts.';
  const heads = ['METHOD', 'URL', 'NAME', 'GUARDS', 'SOURCE'];
  const lines = [heads, ...rows.map(cellsOf)];
  const widths = heads.map((_head, column) => Math.max(...lines.map((cells) => cells[column]!.length)));
  const align = (cells: string[]): string => cells.map((cell, column) => cell.padEnd(widths[column]!)).join('  ');
  return lines.map((cells) => align(cells).trimEnd()).join('\n');
}

function cellsOf({ method, url, name, guards, file }: RouteInfo): string[] {
  return [method, url, name ?? '-', guards.join(', ') || '-', file ?? '(config)'];
}
