import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { realpathSync } from 'node:fs';
import { isFolder } from '../util/files.js';
import { refuse } from '../util/errors.js';
import { registerImportHooks } from '../site/loader/import-hooks.js';
import { registerRequireHook } from '../site/loader/index.js';
import { siteModules } from '../site/loader/resolve.js';
import { filesBelow } from '../site/scan.js';

const TEST = /\.test\.(?:[cm]?[jt]s|[jt]sx)$/;
/** After one of these options of Node's comes its value, and not a file. */
const TAKES_VALUE =
  /^(-[rC]|--(import|require|(experimental-)?loader|conditions|env-file(-if-exists)?|test-(\w+-pattern|reporter(-destination)?|concurrency|timeout|shard|isolation|coverage-\w+)))$/;

/** Runs Node's test runner, which by itself finds no TypeScript on Node 20, and compiles only some of it later. */
export async function test(args: string[]): Promise<void> {
  const isOption = (arg: string, at: number): boolean => arg.startsWith('-') || TAKES_VALUE.test(args[at - 1] ?? '');
  const options = args.filter(isOption);
  const named = args.filter((arg, at) => !isOption(arg, at));
  const testsIn = (name: string): string[] =>
    isFolder(name) ? filesBelow(name).filter((file) => TEST.test(file)) : [name];
  const files = (named.length > 0 ? named : ['.']).flatMap(testsIn);
  if (files.length === 0) refuse('There is no test. Name one like home.test.ts.');

  const preload = `import { compileTest } from ${JSON.stringify(import.meta.url)}; compileTest();`;
  const flags = ['--test', `--import=data:text/javascript,${encodeURIComponent(preload)}`, ...options];
  const [code] = await once(spawn(process.execPath, [...flags, ...files], { stdio: 'inherit' }), 'exit');
  process.exitCode = code === 0 ? 0 : 1;
}

/** In a test's own process, has its file loaded as a brick's module is. */
export function compileTest(): void {
  if (!process.env.NODE_TEST_CONTEXT) return;
  siteModules.add(realpathSync.native(process.argv[1]!));
  registerRequireHook();
  registerImportHooks();
}
