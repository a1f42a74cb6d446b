// Finds what an import means, and keeps the list of the site's own modules. All other files are left to Node.
import { createRequire, isBuiltin } from 'node:module';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type * as Oxc from '@oxc-node/core';
import { attempt, isBrickpipesFile } from '../../util/errors.js';
import { isFile, loadDependency, packageOf, readSource } from '../../util/files.js';
import { lazily, memoized } from '../../util/maps.js';

export interface Target {
  file: string;
  /** It is in `siteModules`. */
  own: boolean;
  /** It is a package that Node finds by the same name. Tracing and other loaders know it only by that name. */
  keepsName: boolean;
}

export const JAVASCRIPT = /\.[cm]?js$/;
const NEEDS_COMPILING = /\.([cm]?ts|[jt]sx)$/;

const HELPERS = '@oxc-node/core/helpers/';
const FLAGS = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
const CONDITIONS = ['node', 'node-addons', 'module-sync'].concat(
  Array.from(FLAGS.matchAll(/(?:^|\s)(?:--conditions|-C)[= ]"?([^\s"]+)/g), ([, name]) => name!),
);

export const oxc: () => typeof Oxc = lazily(() => {
  const library = loadDependency<typeof Oxc>('@oxc-node/core');
  // This is refused if the host has been using oxc itself, and then the host's choice holds.
  attempt(() => library.setTransformDeps('typescript'));
  // It can compile only once it has resolved something.
  findFile(import.meta.url, import.meta.filename, 'import', library);
  return library;
});

/** Each file's URL is wanted several times, and an older Node is slow to make it. */
export const urlOf: (file: string) => string = memoized((file) => pathToFileURL(file).href);

const files = new Set<string>();
let port: MessagePort | undefined;

/** The files that a site has asked for, and those that they import. */
export const siteModules = {
  add(file: string): void {
    if (!files.has(file)) port?.postMessage(file);
    files.add(file);
  },
  has: (file: string): boolean => siteModules.list().has(file),
  list(): ReadonlySet<string> {
    if (port) for (let sent; (sent = receiveMessageOnPort(port));) files.add(sent.message);
    return files;
  },
  shareWithThread(channel: MessagePort): void {
    port = channel;
    for (const file of files) port.postMessage(file);
  },
};

/** Gives nothing for a built-in module, a URL that is no file, or a file that is missing. */
export function resolve(specifier: string, importer: string, condition: 'import' | 'require'): Target | undefined {
  if (isBuiltin(specifier)) return undefined;
  // Compiled code imports a few functions from oxc, which the site need not be able to see.
  const helper = specifier === `${HELPERS}decorateMetadata` ? './decorate-metadata.cjs' : specifier;
  if (specifier.startsWith(HELPERS))
    return { file: createRequire(import.meta.url).resolve(helper), own: false, keepsName: false };

  const namesBrickpipe = /^brickpipe(\/|$)/.test(specifier);
  const found = findFile(specifier, importer, condition);
  // A view's JSX needs brickpipe, even in a package that doesn't depend on it.
  const file = found ?? (namesBrickpipe ? findFile(specifier, import.meta.filename, condition) : undefined);
  // By `baseUrl`, a redis.ts that imports the package 'redis' would get itself.
  if (file === undefined || (file === importer && /^[\w@]/.test(specifier) && !specifier.startsWith('file:')))
    return undefined;

  const installed = packageOf(file);
  const isNear = JAVASCRIPT.test(file) && (installed === undefined || installed === packageOf(importer));
  // Node won't compile a package's TypeScript, so that is taken wherever it lies.
  const own = (isNear || NEEDS_COMPILING.test(file)) && !namesBrickpipe && !isBrickpipesFile(file);
  if (own) siteModules.add(file);
  const keepsName = !own && file === found && installed?.endsWith(path.join('node_modules', specifier)) === true;
  return { file, own, keepsName };
}

export function isDeclaredModule(file: string): boolean {
  const [, kind] = /\.([cm])[jt]s$/.exec(file) ?? [];
  return kind ? kind === 'm' : isInModulePackage(path.dirname(file));
}

const isInModulePackage = memoized((folder: string): boolean => {
  const [manifest, parent] = [path.join(folder, 'package.json'), path.dirname(folder)];
  if (isFile(manifest)) return attempt(() => JSON.parse(readSource(manifest)).type) === 'module';
  return parent !== folder && isInModulePackage(parent);
});

export function findFile(specifier: string, importer: string, condition: string, library = oxc()): string | undefined {
  const context = { conditions: [condition, ...CONDITIONS], importAttributes: {}, parentURL: urlOf(importer) };
  const options = { getCurrentDirectory: () => process.cwd() };
  const { url } = library.createResolve(options, specifier, context, (url) => ({ url })) as Oxc.ResolveFnOutput;
  const file = url.startsWith('file:') ? fileURLToPath(url) : undefined;
  return file && isFile(file) ? file : undefined;
}
