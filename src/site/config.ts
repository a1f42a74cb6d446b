import { existsSync } from 'node:fs';
import path from 'node:path';
import { isRecord } from '../util/context.js';
import { projectOf, readTextFile } from '../util/files.js';
import { attempt, BrickpipeError, refuse, toError } from '../util/errors.js';
import { importModule } from './loader/index.js';
import { type Settings, toSettings } from './options.js';

export type ConfigOption = { config?: string };

const USUAL_NAMES = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((extension) => `brickpipe.config.${extension}`);

export async function loadSettings({ config }: ConfigOption): Promise<Settings> {
  const file = findConfig(config);
  const exports = file ? await importModule(file) : {};
  try {
    const main: unknown = exports.default ?? exports;
    const options: unknown = await (typeof main === 'function' ? main() : main);
    if (!isRecord(options))
      throw new Error("The default export must be the site's options, or a function that returns them.");
    const settings = toSettings(options, file && path.dirname(file));
    const manifest = attempt(() => readTextFile(path.join(projectOf(settings.root), 'package.json'))) ?? '';
    // Only a project that depends on Express has an app of its own.
    const sharesViews = settings.sharesViews && /"(@nestjs\/platform-)?express"\s*:/.test(manifest);
    return { ...settings, sharesViews, configFile: file };
  } catch (cause) {
    throw new BrickpipeError('BAD_OPTION', toError(cause).message.replace(/^createSite: /, ''), { file, cause });
  }
}

function findConfig(chosen: string | undefined): string | undefined {
  if (chosen !== undefined && !existsSync(chosen))
    refuse(`There is no config file at ${chosen}. Check the path after --config.`);
  const found = chosen ? [chosen] : USUAL_NAMES.filter((name) => existsSync(name));
  if (found.length > 1) throw new BrickpipeError('BAD_OPTION', `There are both ${found.join(' and ')}. Keep one.`);
  return found[0] && path.resolve(found[0]);
}
