import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import path from 'node:path';
import { BENCH } from '../../harness/setup.js';

/** The page in a folder of peers/. It is built in another process, so that the compiler's memory is not counted. */
export function loadPage(folder) {
  const bundle = path.join(BENCH, 'node_modules/.cache', folder, 'shop.cjs');
  const args = ['peers/marko/build.js', `peers/${folder}/shop.marko`, bundle];
  execFileSync(process.execPath, args, { cwd: BENCH, stdio: 'inherit' });
  return createRequire(import.meta.url)(bundle).default;
}
