import path from 'node:path';
import { BrickpipeError } from '../base/errors.js';
import { framesOf, isUsersFile } from '../base/stack.js';
import { moduleGraph } from './graph.js';

const NOT_FOUND =
  /^ERR_(MODULE_NOT_FOUND|PACKAGE_(PATH_NOT_EXPORTED|IMPORT_NOT_DEFINED)|UNSUPPORTED_DIR_IMPORT|INVALID_MODULE_SPECIFIER)$/;

/** Says where loading `file` went wrong, which may be in a module that it imports. */
export function locate(error: Error, file: string): BrickpipeError {
  if (error.name === 'BrickpipeError' && (error as BrickpipeError).code === 'BAD_FILE') {
    // Another copy of brickpipe may have made it.
    const { message, file: at = file, line, cause } = error as BrickpipeError;
    return new BrickpipeError('BAD_FILE', message, { file: at, line, cause });
  }
  const missing = NOT_FOUND.test((error as NodeJS.ErrnoException).code ?? '') && missingImport(error);
  if (missing) return missing;
  const message = error.message.replace(/\nRequire stack:[^]*/, '');
  // Further out on the stack is the host's call of `createSite`, which is not at fault.
  const frames = framesOf(error);
  const entry = frames.findIndex((place) => place.file.startsWith(path.join(import.meta.dirname, 'index.')));
  const frame = frames
    .slice(0, entry < 0 ? undefined : entry)
    .find((place) => moduleGraph().modules.has(place.file) || isUsersFile(place.file));
  return new BrickpipeError('BAD_FILE', message, { file, ...frame, cause: error });
}

/** Node names the importer, but not the line. */
function missingImport(cause: Error): BrickpipeError | undefined {
  for (const { file, targets, compiled, project } of moduleGraph().modules.values()) {
    if (!cause.message.includes(`imported from ${file}`)) continue;
    const request = compiled.requests.find(({ optional }, index) => {
      const target = targets[index];
      return !optional && target?.kind === 'foreign' && target.missing;
    });
    if (!request) continue;
    const { specifier, line } = request;
    const advice = specifier.startsWith('.') ? 'Check the path.' : 'Install it, or add it to "paths" in tsconfig.json.';
    const message = `Cannot find module '${specifier}'. ${project.tsconfigOf(file)?.fault ?? advice}`;
    return new BrickpipeError('BAD_FILE', message, { file, line, cause });
  }
  return undefined;
}
