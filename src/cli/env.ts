import { parseEnv } from 'node:util';
import { isFolder, readTextFile } from '../util/files.js';
import { BrickpipeError, refuse, toError } from '../util/errors.js';

/** The variables in a .env file. A missing file has none, since production often sets them in another way. */
export function readEnv(file: string): NodeJS.Dict<string> {
  // Python's tools make a folder of this name.
  if (file === '.env' && isFolder(file)) return {};
  try {
    return parseEnv(readTextFile(file));
  } catch (cause) {
    if (cause instanceof BrickpipeError) throw cause;
    if ((cause as NodeJS.ErrnoException).code === 'ENOENT') return {};
    return refuse(`Could not read the variables in ${file}: ${toError(cause).message}`);
  }
}

/** Adds the file's variables to the environment. Those that are set already win, even when empty. */
export function loadEnv(file: string): void {
  for (const [name, value] of Object.entries(readEnv(file))) process.env[name] ??= value;
}
