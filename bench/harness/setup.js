import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import path from 'node:path';

export const BENCH = path.join(import.meta.dirname, '..');

/** Runs a script's body. What stops it is printed as one message. */
export async function runCommand(body) {
  try {
    await body();
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}

export function countOf(options, name, least = 1) {
  const count = Number(options[name]);
  if (Number.isInteger(count) && count >= least) return count;
  throw new Error(`--${name} takes a whole number, ${least} or more, not "${options[name]}".`);
}

export function requireTool(command, howToInstall) {
  if (spawnSync(command, ['--version']).error) {
    throw new Error(`${command} is not on the PATH. Install it: ${howToInstall}.`);
  }
}

export function buildLibrary() {
  const root = path.join(BENCH, '..');
  if (!existsSync(path.join(root, 'node_modules'))) npm(['ci'], root);
  if (!existsSync(path.join(root, 'dist/index.js'))) npm(['run', 'build'], root);
}

export function installPeers() {
  const modified = (file) => statSync(path.join(BENCH, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (modified('node_modules/.package-lock.json') >= modified('package-lock.json')) return;
  console.log('Installing the peers in bench/node_modules.');
  npm(['ci', '--no-audit', '--no-fund', '--loglevel=error'], BENCH);
}

function npm(args, cwd) {
  const { status } = spawnSync('npm', args, { cwd, stdio: 'inherit' });
  if (status !== 0) throw new Error(`"npm ${args.join(' ')}" failed in ${cwd}.`);
}
