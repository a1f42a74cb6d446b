// The second half of `npm run build`, after tsc. With --unbundled, the entry points stay as tsc wrote them.
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';

const ENTRIES = ['index', 'lego', 'redis', 'testing', 'jsx', 'jsx-runtime', 'bin'];
/** These run where Express is not needed. */
const WITHOUT_SITE = /^src.(jsx|jsx-runtime|redis|cli.(init|test|workers|dev.supervisor))\.ts$/;
/** The CommonJS packages that every site loads, and what is imported of each. */
const REQUIRED = {
  express: 'default',
  bytes: 'default',
  negotiator: 'default',
  'on-headers': 'default',
  'fastest-levenshtein': 'const { closest, distance } =',
};
const FOR_NODE = {
  outdir: 'dist/bundle',
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  packages: 'external',
  // This takes a third off the time to compile it. Names stay, for stack traces.
  minifyWhitespace: true,
  lineLimit: 120,
};

function buildBrowserScripts(format, names) {
  const entryPoints = names.map((name) => `src/${name}.ts`);
  return build({
    entryPoints,
    outdir: 'dist/browser',
    entryNames: '[name]',
    bundle: true,
    minify: true,
    format,
    target: 'es2022',
  });
}

/** The modules that some other loads with `import()`. */
function loadedOnDemand() {
  const files = readdirSync('src', { recursive: true }).filter((file) => file.endsWith('.ts'));
  return files.flatMap((file) => {
    const calls = readFileSync(path.join('src', file), 'utf8').matchAll(/\bimport\('(\.[^']+)\.js'\)/g);
    return Array.from(calls, ([, name]) => path.join('src', file, '..', `${name}.ts`));
  });
}

/**
 * esbuild makes a chunk for each set of roots that share some code, which would be dozens. So each root is made to
 * import all of `brickpipe`, or of `brickpipe/lego`. `bin` is not: it sets the environment before anything reads that.
 */
function inFewChunks(entryPoints) {
  const roots = new Set([...entryPoints, ...loadedOnDemand()].map((file) => path.resolve(file)));
  for (const name of ['index', 'lego', 'bin']) roots.delete(path.resolve(`src/${name}.ts`));
  function load({ path: file }) {
    if (!roots.has(file)) return undefined;
    const whole = path.resolve(WITHOUT_SITE.test(path.relative('.', file)) ? 'src/lego.ts' : 'src/index.ts');
    return { contents: `${readFileSync(file, 'utf8')}\nimport ${JSON.stringify(whole)};`, loader: 'ts' };
  }
  return { name: 'few-chunks', setup: ({ onLoad }) => onLoad({ filter: /\.ts$/ }, load) };
}

/** To `import` CommonJS, Node starts a lexer and searches the package for its exports. `require` does neither. */
const byRequire = {
  name: 'by-require',
  setup({ onResolve, onLoad }) {
    const filter = new RegExp(`^(${Object.keys(REQUIRED).join('|')})$`);
    onResolve({ filter }, ({ path: name }) => ({ path: name, namespace: 'required' }));
    onLoad({ filter, namespace: 'required' }, ({ path: name }) => ({
      contents: `import { loadDependency } from './util/files.js'; export ${REQUIRED[name]} loadDependency('${name}');`,
      resolveDir: 'src',
    }));
  },
};

/**
 * Node takes over half a millisecond to load a module, so unbundled they would be half of a site's start. The bundle
 * lies as deep in dist/ as tsc's files do, so a path from `import.meta` means the same in both.
 */
async function bundle() {
  rmSync('dist/bundle', { recursive: true, force: true });
  // The last two are started by their URLs: one in a process, and the other in a thread, which shares no module.
  const entryPoints = [...ENTRIES, 'cli/dev/child'].map((name) => `src/${name}.ts`);
  const plugins = [inFewChunks(entryPoints), byRequire];
  await build({ ...FOR_NODE, entryPoints, entryNames: '[name]', splitting: true, plugins });
  await build({ ...FOR_NODE, entryPoints: ['src/site/loader/import-hooks.ts'] });
  copyFileSync('dist/site/loader/decorate-metadata.cjs', 'dist/bundle/decorate-metadata.cjs');
  for (const name of ENTRIES) {
    const source = readFileSync(`src/${name}.ts`, 'utf8');
    const hashbang = /^#!.*\n/.exec(source)?.[0] ?? '';
    const clauses = source.includes(' as default') ? ['*', '{ default }'] : ['*'];
    const lines = clauses.map((clause) => `export ${clause} from './bundle/${name}.js';\n`);
    writeFileSync(`dist/${name}.js`, hashbang + lines.join(''));
  }
}

await Promise.all([
  buildBrowserScripts('iife', [
    'page/browser/recorder',
    'page/browser/swap',
    'page/browser/repair',
    'cli/dev/browser/reload',
    'cli/dev/browser/inspector',
  ]),
  buildBrowserScripts('esm', ['page/browser/late', 'page/browser/clients', 'updates/browser/index']),
  process.argv.includes('--unbundled') || bundle(),
]);

// See `withEngine` in src/host/engines.ts.
writeFileSync('dist/probe.handlebars', '{{> probe}}');
