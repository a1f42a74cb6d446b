// Says where loading a module went wrong, and how to mend it.
import { isBuiltin } from 'node:module';
import { badFile } from '../../util/files.js';
import { attempt, type BrickpipeError, framesOf, isBrickpipesFile, isUsersFile } from '../../util/errors.js';
import { shortPath } from '../../util/mistakes.js';
import { reachable } from '../../page/graph.js';
import { compile, sourceLine } from './compile.js';
import { resolve, siteModules, urlOf } from './resolve.js';

const NOT_FOUND =
  /(MODULE_NOT_FOUND|PACKAGE_(PATH_NOT_EXPORTED|IMPORT_NOT_DEFINED)|UNSUPPORTED_DIR_IMPORT|INVALID_MODULE_SPECIFIER)$/;
const NOT_EXPORTED = /(?:does not provide an export named|Named export) '(.+?)'/;
const NOT_IN_ES_MODULES = /^((?:module|exports) is not defined)[^]*/;
const RENAME = 'since this file is an ES module. Use `export`, or make it CommonJS by renaming it to .cjs or .cts.';
const PATHS =
  ' If it is one of the "paths" in tsconfig.json, check that "include" covers this file, and that what it "extends" is installed.';

export function locate(error: Error, file: string): BrickpipeError {
  const { code, message, ...own } = error as BrickpipeError;
  // The hooks' thread, or another copy of brickpipe, may have made it.
  if (code === 'BAD_FILE') return badFile(message, own.file ?? file, own.line, error.cause);

  // Further out on the stack is the host's call of `createSite`, which is not at fault.
  const stack = error.stack?.split(/^\s+at .*\bimportModule\b/m)[0];
  const frames = framesOf({ stack });
  const frame = frames.find((place) => siteModules.has(place.file) || isUsersFile(place.file));
  const thrower =
    !frame && frames.find((place) => place.file.includes('node_modules') && !isBrickpipesFile(place.file));
  const where = thrower ? ` (thrown at ${shortPath(thrower.file)}:${thrower.line})` : '';

  const name = NOT_EXPORTED.exec(message)?.[1];
  const from = /requested module '(.+?)'/.exec(message)?.[1];
  if (name && from) return missingExport(frame?.file ?? file, name, from, error);
  const importer = /(?:imported from|Require stack:\n-) (.+)/.exec(message)?.[1];
  const missing = importer && NOT_FOUND.test(code) && siteModules.has(importer) && missingModule(importer, error);
  const text = message.replace(NOT_IN_ES_MODULES, `$1, ${RENAME}`).replace(/\nRequire stack:[^]*/, '');
  return missing || badFile(text + where, frame?.file ?? file, frame?.line, error);
}

/** `require` doesn't say which module it couldn't link, so that is looked for among all that `start` imports. */
export function missingExport(start: string, name: string, from: string, cause?: Error): BrickpipeError {
  const files = reachable([start], (one) => importsOf(one).flatMap(({ own, target }) => (own ? target! : [])));
  // Node may have been given a URL in place of what the user wrote.
  const suspects = files
    .flatMap(importsOf)
    .filter((one) => one.names.includes(name) && [one.value, one.url].includes(from));
  const found = suspects.find(({ target }) => target && !compiled(target).code.includes(name)) ?? suspects[0];
  if (!found) return badFile(cause?.message ?? `"${name}" is not exported.`, start, undefined, cause);

  const { value, file, line, target } = found;
  const message = `'${value}' has no export called "${name}". Check the spelling. If it is a type, put \`type\` before it.`;
  const hidden = ` If it is there, Node can't see it: write import all from '${value}', and then use all.${name}.`;
  return badFile(!target || compiled(target).requests ? message : message + hidden, file, line, cause);
}

function missingModule(file: string, cause: Error): BrickpipeError | undefined {
  const found = importsOf(file).find(({ value, target }) => !target && !/^\w+:/.test(value) && !isBuiltin(value));
  if (!found) return undefined;
  const { value, line } = found;
  const advice = /^@?\w/.test(value) ? 'Install it.' : 'Check the path, and the case of its letters.';
  return badFile(`Cannot find module '${value}'. ${advice}${value.startsWith('.') ? '' : PATHS}`, file, line, cause);
}

const compiled = (file: string): ReturnType<typeof compile> => attempt(() => compile(file)) ?? { code: '' };

function importsOf(file: string) {
  const { code, requests = [] } = compiled(file);
  return requests.map(({ value, names, start }) => {
    const { own, file: target } = resolve(value, file, 'import') ?? {};
    return { file, line: sourceLine(code, start), value, names, own, target, url: target && urlOf(target) };
  });
}
