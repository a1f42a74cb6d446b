import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import type * as Esbuild from 'esbuild';
import { BrickpipeError } from '../base/errors.js';
import type { Mistakes } from '../base/mistakes.js';
import { readTextFile } from '../base/text-file.js';
import type { Files } from './built.js';
import { sourceFiles } from './source-files.js';

/** Newer syntax, such as CSS nesting, is rewritten for these. */
const BROWSERS = ['chrome100', 'firefox100', 'safari15.6'];

export interface Output {
  name: string;
  content: Buffer;
  meta: Esbuild.Metafile['outputs'][string];
}

/** esbuild, for the length of one site's build. What it finds wrong becomes the site's mistakes. */
export class Bundler {
  readonly files: Files = new Map();
  readonly debug: boolean;
  readonly root: string;
  readonly #esbuild = loadOwnEsbuild();
  readonly #mistakes: Mistakes;

  constructor({ root, debug }: { root: string; debug: boolean }, mistakes: Mistakes) {
    this.root = realpathSync(root);
    this.debug = debug;
    this.#mistakes = mistakes;
  }

  /** The output files, or none if there was a mistake. */
  async bundle({ plugins = [], ...options }: Esbuild.BuildOptions): Promise<Output[]> {
    try {
      const { outputFiles, metafile, warnings } = await this.#esbuild.build({
        target: BROWSERS,
        ...options,
        // esbuild's hashes cover the sources' paths, which are the same everywhere only when taken from here.
        absWorkingDir: this.root,
        outdir: '.',
        allowOverwrite: true,
        bundle: true,
        write: false,
        metafile: true,
        logLevel: 'silent',
        logOverride: { 'invalid-@import': 'error' },
        plugins: [...plugins, sourceFiles(this.files, this.root)],
      });
      for (const warning of warnings) this.#warn(warning);
      return outputFiles.map((file) => {
        const name = path.basename(file.path);
        return { name, content: Buffer.from(file.contents), meta: metafile.outputs[name]! };
      });
    } catch (error) {
      const { errors } = error as Partial<Esbuild.BuildFailure>;
      if (!errors) throw error;
      for (const message of errors) this.#mistakes.take(this.#toError(message));
      return [];
    }
  }

  async finishCss(css: string): Promise<Buffer> {
    const options = { loader: 'css', target: BROWSERS, minify: !this.debug, logLevel: 'silent' } as const;
    return Buffer.from((await this.#esbuild.transform(css, options)).code);
  }

  /** Ends esbuild's child process. */
  stop(): Promise<void> {
    return this.#esbuild.stop();
  }

  #warn(message: Esbuild.Message): void {
    const { file, line, message: text } = this.#toError(message);
    if (file) this.#mistakes.warn('BAD_ASSET', text, file, line);
  }

  #toError({ text, detail, location }: Esbuild.Message): BrickpipeError {
    if (detail instanceof BrickpipeError) return detail;
    // Generated modules have a namespace, and are no place that an author could look at.
    if (!location || location.file.startsWith('brickpipe:')) return new BrickpipeError('BAD_ASSET', text);
    const file = path.resolve(this.root, location.file);
    const line = /\.less$/i.test(file) ? lineInLess(file, location) : location.line;
    return new BrickpipeError('BAD_ASSET', text, { file, line });
  }
}

/** esbuild counts the lines of the compiled CSS, so the text that it points at is looked up in the source. */
function lineInLess(file: string, { lineText, column, length }: Esbuild.Location): number | undefined {
  const text = lineText.slice(column, column + length);
  const lines = readTextFile(file).split('\n');
  return lines.findIndex((line) => text !== '' && line.includes(text)) + 1 || undefined;
}

/** A copy with a child process of its own, since stopping the shared one would break builds that others have begun. */
function loadOwnEsbuild(): typeof Esbuild {
  const require = createRequire(import.meta.url);
  const file = require.resolve('esbuild');
  const shared = require.cache[file];
  delete require.cache[file];
  try {
    return require(file) as typeof Esbuild;
  } finally {
    if (shared) require.cache[file] = shared;
    else delete require.cache[file];
  }
}
