import { shortPath } from '../base/mistakes.js';
import { writeBrickTypes } from '../dev/brick-types.js';
import { readSite } from '../site/read.js';
import { type ConfigOption, loadSettings } from './config.js';
import { exit } from './exit.js';

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

export async function check(options: ConfigOption & { strict?: boolean }): Promise<never> {
  const site = await readSite(await loadSettings(options), options);
  const found = `${counted(site.catalogue.folders.size, 'brick')} and ${counted(site.table.routes.length, 'route')}`;
  console.log(`No mistakes in ${found}. Their types are in ${shortPath(writeBrickTypes(site))}.`);
  return exit(0);
}
