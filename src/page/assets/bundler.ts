import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import type * as Esbuild from 'esbuild';
import { isFile, isFolder, readSource, readTextFile } from '../../util/files.js';
import { BrickpipeError } from '../../util/errors.js';
import { decode } from '../../util/escape.js';
import type { Mistakes } from '../../util/mistakes.js';
import { memoized } from '../../util/maps.js';
import { buildClients } from './clients.js';
import type { Files } from './files.js';
import type { AssetSettings, AssetSource } from './index.js';
import type { Link } from './tags.js';

/** Newer syntax, such as CSS nesting, is rewritten for these. */
const BROWSERS = ['chrome100', 'firefox100', 'safari15.6'];
export const STYLE: RegExp = /\.(css|less)$/i;
const SCRIPT = /\.[cm]?([jt]sx?)$/i;
const MEDIA = /\.(png|jpe?g|gif|svg|webp|avif|ico|woff2?|ttf|otf|mp3|mp4|ogg|wav|webm|wasm|pdf)$/i;
const ABSOLUTE = /^([a-z][a-z\d+.-]*:|[/#]|$)/i;
const TAILWIND_SET_UP =
  'Tailwind runs as a PostCSS plugin. Install tailwindcss and @tailwindcss/postcss, and add to the options: postcss: [tailwind()].';

export type Outputs = Map<string, Esbuild.Metafile['outputs'][string] & { text: string }>;

/** esbuild, for the length of one site's build. What it finds wrong becomes the site's mistakes. */
export class Bundler {
  readonly root: string;
  /** The files that went into each style. */
  readonly inputs: Map<string, string[]> = new Map();
  /** After Less or a plugin, a line of the CSS is no longer a line that was written. */
  readonly rewritten: Set<string> = new Set();
  readonly #esbuild = loadOwnEsbuild();
  readonly #readStyle = memoized(async (file: string) => (await import('./styles.js')).readStyle(file, this));

  constructor(
    readonly settings: AssetSettings,
    readonly files: Files,
    readonly mistakes: Mistakes,
  ) {
    // A site that has only `routes` needs no folder of bricks.
    this.root = realpathSync(isFolder(settings.root) ? settings.root : '.');
  }

  async build(bricks: AssetSource[]): Promise<Link[]> {
    const hasStyles = this.settings.styles.length > 0 || bricks.some(({ style }) => style);
    const styles = hasStyles ? import('./styles.js').then(({ buildStyles }) => buildStyles(bricks, this)) : [];
    return (await Promise.all([styles, buildClients(bricks, this)]).finally(this.#esbuild.stop)).flat();
  }

  /** Gives no file if there was a mistake. */
  async bundle({ plugins = [], ...options }: Esbuild.BuildOptions): Promise<Outputs> {
    try {
      const { outputFiles, metafile, warnings } = await this.#esbuild.build({
        target: BROWSERS,
        ...options,
        absWorkingDir: this.root,
        outdir: '.',
        allowOverwrite: true,
        bundle: true,
        write: false,
        metafile: true,
        logLevel: 'silent',
        logOverride: { 'invalid-@import': 'error' },
        plugins: [...plugins, { name: 'source-files', setup: (build) => this.#readSiteFiles(build) }],
      });
      for (const { file, line, message } of warnings.map((warning) => this.#toError(warning)))
        if (file) this.mistakes.warn('BAD_ASSET', message, file, line);
      const texts = new Map(outputFiles.map((file) => [path.basename(file.path), file.text]));
      return new Map([...texts].map(([name, text]) => [name, { ...metafile.outputs[name]!, text }]));
    } catch (error) {
      const { errors } = error as Partial<Esbuild.BuildFailure>;
      if (!errors) throw error;
      for (const message of errors) this.mistakes.take(this.#toError(message));
      return new Map();
    }
  }

  async finishCss(css: string): Promise<string> {
    const options = { loader: 'css', target: BROWSERS, minify: !this.settings.debug, logLevel: 'silent' } as const;
    return (await this.#esbuild.transform(css, options)).code;
  }

  /** Where the line can't be trusted, this is the first place at which the culprit stands by itself. */
  placeOf(source: string, line: number | undefined, culprit: string | undefined): { file: string; line?: number } {
    if (line !== undefined && !this.rewritten.has(source)) return { file: source, line };
    const pattern = new RegExp(`(?<![\\w-])${culprit?.replace(/\W/g, '\\$&')}(?![\\w-])`);
    for (const file of (culprit && this.inputs.get(source)) || []) {
      const lines = STYLE.test(file) && isFile(file) ? readTextFile(file).split('\n') : [];
      const index = lines.findIndex((one) => pattern.test(one));
      if (index !== -1) return { file, line: index + 1 };
    }
    return { file: source };
  }

  #readSiteFiles(build: Esbuild.PluginBuild): void {
    // Images and fonts are served beside what is built.
    const copy = (file: string): string => `./${this.files.copy(file)}`;
    build.onResolve({ filter: /^/ }, async ({ path: url, kind, resolveDir }) => {
      if ((kind === 'url-token' || kind === 'import-rule') && ABSOLUTE.test(url)) return { path: url, external: true };
      if (kind !== 'url-token') return undefined;
      const target = url.replace(/[?#].*/s, '');
      const beside = [decode(target) ?? target, target].map((name) => path.resolve(resolveDir, name)).find(isFile);
      const file = beside ?? (await build.resolve(target, { kind: 'import-statement', resolveDir })).path;
      if (isFile(file)) return { path: copy(file) + url.slice(target.length), external: true };
      return { errors: [{ text: `There is no file at url(${url}). For one in the public folder, start with "/".` }] };
    });
    build.onLoad({ filter: STYLE, namespace: 'file' }, async ({ path: file }) => ({
      contents: await this.#readStyle(file),
      loader: /\.module\.\w+$/.test(file) ? 'local-css' : 'css',
    }));
    build.onLoad({ filter: SCRIPT, namespace: 'file' }, async ({ path: file }) => {
      if (file.split(path.sep).includes('node_modules') && !file.startsWith(this.root)) return undefined;
      return { contents: await this.#readScript(file), loader: SCRIPT.exec(file)![1]!.toLowerCase() as Esbuild.Loader };
    });
    build.onLoad({ filter: MEDIA, namespace: 'file' }, ({ path: file }) => ({
      contents: `export default new URL(${JSON.stringify(copy(file))}, import.meta.url).href;`,
    }));
  }

  /** brickpipe's JSX, which a tsconfig.json may name for the views, is of no use in a browser. A pragma undoes that. */
  async #readScript(file: string): Promise<string> {
    const source = readSource(file);
    if (!/\.[jt]sx$/i.test(file) || /@jsx(ImportSource|Runtime)\s/.test(source)) return source;
    const trial = await this.#esbuild.build({ entryPoints: [file], write: false, logLevel: 'silent' }).catch(() => {});
    return trial?.outputFiles[0]?.text.includes('"brickpipe/jsx/') ? `${source}\n/** @jsxRuntime classic */` : source;
  }

  #toError({ text: said, detail, location }: Esbuild.Message): BrickpipeError {
    if (detail instanceof BrickpipeError) return detail;
    const text = /^Could not resolve "tailwindcss["/]/.test(said) ? `${said}. ${TAILWIND_SET_UP}` : said;
    // Generated modules have a namespace, and are no place that an author could look at.
    if (!location || location.file.startsWith('brickpipe:')) return new BrickpipeError('BAD_ASSET', text);
    const { line, lineText, column, length } = location;
    // Of a path, only the last part is sure to be as it was written.
    const culprit = /([^/"'()]+)["')]*$/.exec(lineText.slice(column, column + length))?.[1];
    return new BrickpipeError('BAD_ASSET', text, this.placeOf(path.resolve(this.root, location.file), line, culprit));
  }
}

/** A copy with a child process of its own, since stopping the shared one would break builds that others have begun. */
function loadOwnEsbuild(): typeof Esbuild {
  const require = createRequire(import.meta.url);
  const file = require.resolve('esbuild');
  const shared = require.cache[file];
  delete require.cache[file];
  const own = require(file) as typeof Esbuild;
  if (shared) require.cache[file] = shared;
  else delete require.cache[file];
  return own;
}
