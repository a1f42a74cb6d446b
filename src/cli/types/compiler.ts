import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { createFilesMatcher, getTsconfig, type TsConfigJson, type TsConfigResult } from 'get-tsconfig';
import { attempt, BrickpipeError } from '../../util/errors.js';
import { walk } from '../../site/scan.js';
import { projectOf } from '../../util/files.js';
import { cacheOf, update } from './copies.js';

/** `offset` is its place in the code that was given, or else -1. `lines` are the message, and then its reasons. */
export type Diagnostic = { file: string; line: number; offset: number; code: number; lines: string[] };
type Project = { root: string; tsconfig: TsConfigResult | undefined; sources: Map<string, string> };

/** The modules around a folder of bricks say what the options can't: what middleware sets, and who renders whom. */
export function readProject(root: string): Project {
  const nearest = getTsconfig(root);
  const matches = nearest && createFilesMatcher(nearest);
  // One that leaves out the bricks is some other code's.
  const tsconfig = matches?.(path.join(root, 'brick/data.ts')) ? nearest! : undefined;
  const isSkipped = (name: string): boolean => /^(?:node_modules|dist|build|coverage|public|tests?)$/.test(name);
  const files = [...new Set([projectOf(path.dirname(root)), path.dirname(root)])]
    .flatMap((top) => [...walk(top, isSkipped)])
    .flatMap((listing) => listing.files.map((name) => path.join(listing.folder, name)))
    .filter((file) => /(?<!bricks\.d)\.[cm]?[jt]s$/.test(file) && (!tsconfig || matches!(file.replace(/js$/, 'ts'))));
  return { root, tsconfig, sources: new Map(files.map((file) => [file, readFileSync(file, 'utf8')])) };
}

const isDeclaration = (file: string, text: string): boolean =>
  /\.d\.[cm]?ts$/.test(file) || (file.endsWith('ts') && /^declare (?:global|module)/m.test(text));

const DEFAULTS: TsConfigJson.CompilerOptions = { target: 'es2023', module: 'preserve', jsx: 'preserve', strict: true };

const DECLARING = ['declaration', 'declarationDir', 'declarationMap', 'emitDeclarationOnly', 'isolatedDeclarations'];
/** Whatever the site's own settings, nothing is written, JavaScript is read, and `list[0]` is taken to be there. */
const FORCED = {
  noEmit: true,
  ...Object.fromEntries([...DECLARING, 'composite', 'incremental', 'tsBuildInfoFile'].map((name) => [name, null])),
  skipLibCheck: true,
  allowJs: true,
  checkJs: true,
  allowImportingTsExtensions: true,
  noImplicitAny: true,
  strictNullChecks: true,
  noUncheckedIndexedAccess: false,
  exactOptionalPropertyTypes: false,
};

const DIAGNOSTIC = /^(\S.*?)\((\d+),(\d+)\): error TS(\d+): (.*(?:\r?\n .*)*)/gm;
const ABOUT_NULL = /is possibly '|^(?:Argument of t|T)ype '(?:null|undefined)'/;

/** The compiler looks at no types while any file has a syntax error, so silence proves nothing without this. */
const CANARY = '\nexport const canary: 0 = 1;\n';

const missing = (what: string): Error => new BrickpipeError('MISSING_PACKAGE', `--types needs ${what}`);

/** Runs the site's own `tsc` on some code and files. That is all that TypeScript 5 and the native 7 have in common. */
export function compile(code: string, { root, tsconfig, sources }: Project, others: string[]): Diagnostic[] {
  const manifest = attempt(() => createRequire(path.join(root, 'index.js')).resolve('typescript/package.json'));
  if (!manifest) throw missing('TypeScript. Run: npm install --save-dev typescript @types/node');
  const folder = path.join(cacheOf(root), `check-${process.pid}`);
  const file = path.join(folder, 'views.mts');
  const config = {
    extends: tsconfig?.path,
    compilerOptions: { ...(!tsconfig && DEFAULTS), ...FORCED, rootDir: path.parse(root).root },
    files: [file, ...others, ...[...sources].flatMap(([name, text]) => (isDeclaration(name, text) ? name : []))],
    include: [],
  };
  try {
    update(file, code + CANARY);
    update(path.join(folder, 'tsconfig.json'), JSON.stringify(config));
    // With a larger young heap, TypeScript 5 spends less time collecting garbage.
    const tsc = ['--max-semi-space-size=64', path.join(manifest, '../bin/tsc'), '-p', folder, '--pretty', 'false'];
    const { stdout, stderr } = spawnSync(process.execPath, tsc, { encoding: 'utf8', maxBuffer: Infinity });
    const starts = [0, ...[...code.matchAll(/\r\n|[\n\r\u2028\u2029]/g)].map((end) => end.index + end[0].length)];
    const found = [...stdout.matchAll(DIAGNOSTIC)].map(([, name, line, column, number, text]) => {
      const isOurs = name!.endsWith(`check-${process.pid}/views.mts`);
      const offset = isOurs ? (starts[Number(line) - 1] ?? Infinity) + Number(column) - 1 : -1;
      return { file: path.resolve(name!), line: +line!, offset, code: +number!, lines: text!.split(/\r?\n\s*/) };
    });
    // The names of the bricks are unknown to the copy of brickpipe that is running.
    if (found.some((one) => one.offset >= 0 && one.code === 2344))
      throw missing("the site's own brickpipe. Run: npm install, and then npx brickpipe check --types");
    // The views are compiled as if every project looked out for `null`, since types are lost without.
    const { strict, strictNullChecks = strict } = (tsconfig ? tsconfig.config.compilerOptions : DEFAULTS) ?? {};
    const counts = ({ lines }: Diagnostic): boolean => strictNullChecks || !ABOUT_NULL.test(lines.at(-1)!);
    if (found.some(({ offset }) => offset === Infinity))
      return found.filter((one) => one.offset < Infinity && counts(one));
    throw new BrickpipeError('BAD_FILE', `TypeScript stopped before it came to the views:\n${stdout}${stderr}`.trim());
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
