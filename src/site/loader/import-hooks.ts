// Node's hooks for `import`. An older Node loads this file again, in a thread that it keeps for hooks.
import Module, { type LoadFnOutput, type ResolveFnOutput } from 'node:module';
import { fileURLToPath } from 'node:url';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { lazily } from '../../util/maps.js';
import { compile, mapStacks } from './compile.js';
import { resolve as findTarget, siteModules, urlOf } from './resolve.js';

/** That of a `require` has no `importAttributes`. */
type HookContext = { parentURL?: string; importAttributes?: Record<string, string> };
type Next<Output> = (name: string, context: HookContext) => Output;

const [MAJOR = 0, MINOR = 0, PATCH = 0] = process.versions.node.split('.').map(Number);
/** Before these versions `registerHooks` is missing, or breaks CommonJS beside another loader's hooks. */
const [LEAST_MINOR = Infinity, LEAST_PATCH = 0] = { 22: [22, 3], 24: [11, 1], 25: [1, 0] }[MAJOR] ?? [];
export const HOOKS_NEED_THREAD: boolean = MAJOR < 26 && (MINOR - LEAST_MINOR || PATCH - LEAST_PATCH) < 0;

const JSON_TYPE = { type: 'json' };
const siteJson = new Set<string>();

export const registerImportHooks: () => void = lazily(() => {
  if (!HOOKS_NEED_THREAD) return Object(Module).registerHooks({ resolve, load });
  // The thread can't do this for us when it first compiles.
  mapStacks();
  const { port1, port2 } = new MessageChannel();
  siteModules.shareWithThread(port1);
  Module.register(new URL('import-hooks.js', import.meta.url), { data: port2, transferList: [port2] });
});

export async function initialize(port: MessagePort): Promise<void> {
  // Once there are hooks, some versions can't require an ES module in their thread.
  await import('oxc-parser');
  siteModules.shareWithThread(port);
}

export function resolve(specifier: string, context: HookContext, next: Next<ResolveFnOutput>): ResolveFnOutput {
  if (siteFileAt(specifier, context)) return { url: specifier, shortCircuit: true };
  const importer = siteFileAt(context.parentURL, context);
  const target = importer && findTarget(specifier, importer, 'import');
  if (!target || target.keepsName) return next(specifier, context);

  const url = urlOf(target.file) + (/\?.*/.exec(specifier)?.[0] ?? '');
  if (!target.file.endsWith('.json')) return target.own ? { url, shortCircuit: true } : next(url, context);
  siteJson.add(url);
  return { url, importAttributes: JSON_TYPE, shortCircuit: true };
}

export function load(url: string, context: HookContext, next: Next<LoadFnOutput>): LoadFnOutput {
  const file = siteFileAt(url, context);
  // Under `require`, Node 22 forgets the attributes that `resolve` gave.
  if (!file) return next(url, siteJson.has(url) ? { ...context, importAttributes: JSON_TYPE } : context);
  const { code, requests } = compile(file);
  // Without a source, Node hands CommonJS to `require`.
  return { format: requests ? 'module' : 'commonjs', source: requests ? code : (null as never), shortCircuit: true };
}

function siteFileAt(url: string | undefined, { importAttributes }: HookContext): string | undefined {
  const file = importAttributes && url?.startsWith('file:') ? fileURLToPath(url) : undefined;
  return file && siteModules.has(file) ? file : undefined;
}
