import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { createJiti } from 'jiti';
import type { Context } from '../base/context.js';
import { BrickpipeError, toError } from '../base/errors.js';
import { framesOf, isUsersFile } from '../base/stack.js';

/** Returns what loads a user's module, be it TypeScript, ESM or CommonJS, with no build step. */
export function moduleLoader(folder: string, load?: (file: string) => unknown): (file: string) => Promise<Context> {
  const modules = nodeModulesAbove(folder) ?? nodeModulesAbove(import.meta.dirname);
  // Left to itself, jiti would keep compiled code in the temporary folder, where any user can write.
  const fsCache = modules !== undefined && path.join(modules, '.cache', 'brickpipe');
  // Users' modules need `interopDefault`, for `import express from 'express'`. It wraps exports in a proxy that
  // makes up members, so the loaded module is then read from the cache without it.
  const jiti = createJiti(import.meta.url, { fsCache });
  const plain = createJiti(import.meta.url, { fsCache, interopDefault: false });
  return async (file) => {
    // Node would garble another encoding's text, or report a baffling syntax error.
    if (!isUtf8(readFileSync(file))) {
      throw new BrickpipeError('BAD_FILE', 'The module is not UTF-8. Save it as UTF-8.', { file });
    }
    try {
      if (load) return ((await load(file)) ?? {}) as Context;
      await jiti.import(file);
      return ((await plain.import(file)) ?? {}) as Context;
    } catch (thrown) {
      throw locate(toError(thrown), file);
    }
  };
}

function nodeModulesAbove(folder: string): string | undefined {
  const candidate = path.join(folder, 'node_modules');
  if (existsSync(candidate)) return candidate;
  return path.dirname(folder) === folder ? undefined : nodeModulesAbove(path.dirname(folder));
}

function locate(error: Error, file: string): BrickpipeError {
  const parseError = /^ParseError: (?:.*?: )?([^]*?)\s*\n\s*(.+):(\d+):\d+\s*$/.exec(error.message);
  if (parseError)
    return new BrickpipeError('BAD_FILE', parseError[1]!, {
      file: parseError[2],
      line: Number(parseError[3]),
      cause: error,
    });

  const message = error.message.replace(/\nRequire stack:[^]*/, '');
  // The fault may lie in a module that this one imports.
  const frame = framesOf(error).find((place) => isUsersFile(place.file));
  return new BrickpipeError('BAD_FILE', message, { file, ...frame, cause: error });
}
