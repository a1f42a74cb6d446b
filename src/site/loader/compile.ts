import { findSourceMap, SourceMap } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type * as Oxc from '@oxc-node/core';
import type * as Esbuild from 'esbuild';
import type * as Parser from 'oxc-parser';
import { badFile, loadDependency, readSource } from '../../util/files.js';
import { toError } from '../../util/errors.js';
import { lazily, obtain } from '../../util/maps.js';
import { withSafeFields, withSafeMetadata } from './classes.js';
import { isDeclaredModule, JAVASCRIPT, oxc, siteModules, urlOf } from './resolve.js';

/** A comment of the file's own comes later, and so overrides it. It shares the first line, to move no other. */
const JSX_PRAGMA = '/** @jsxRuntime automatic @jsxImportSource brickpipe/jsx */';
const OXC_FAULT = /^\s+[x!×] (.*)(?:[^]*?:(\d+):\d+\])?/m;
/** How oxc turns down TypeScript that is correct: standard decorators, and a namespace's `export let`. */
const BEYOND_OXC = /\(TC39\) decorators are not supported|not supported by Oxc/;
/** oxc passes this part of standard decorators on to Node, which can't run it. */
const ACCESSOR = /^\t+(static )?accessor [#\w$]+( =|;)/m;
const ONLY_TYPES = /^("use strict";)?\s*(\/\/.*)?$/;
const MAY_IMPORT = /\b(import|from|require|__dirname|__filename)\b/;
/** TypeScript that is written for CommonJS has these beside its imports. */
const COMMONJS_NAMES = {
  __dirname: 'import.meta.dirname',
  __filename: 'import.meta.filename',
  require: "globalThis.process.getBuiltinModule('node:module').createRequire(import.meta.url)",
};

/** A module's name in an `import` or an `export … from`, with its quotes, and the exports that are wanted of it. */
export type Request = Parser.ValueSpan & { names: string[] };

/** Only an ES module has `requests`, which are in the order in which they run. */
type Compiled = { code: string; requests?: Request[]; callsImport?: boolean };

export function compile(file: string, becomesCommonJs = false): Compiled {
  const source = readSource(file);
  const declared = isDeclaredModule(file);
  const code = JAVASCRIPT.test(file) ? source : transpile(file, source, declared ? 'module' : 'commonjs');
  // A file of types alone may be re-exported, so it has to be an ES module.
  const isModule = declared || (code !== source && ONLY_TYPES.test(code));
  if (!isModule && code === source && !/\b(import|export|await)\b/.test(code)) return { code };
  // oxc has checked the syntax already.
  if (isModule && code !== source && !MAY_IMPORT.test(code)) return { code, requests: [] };

  const { module, errors } = scan(code, isModule ? 'module' : 'unambiguous');
  const isScript = !isModule && !module.hasModuleSyntax;
  // Node gives the right line of bad syntax only in CommonJS that it runs as it is written.
  for (const { message, labels } of isScript && code === source ? [] : errors) {
    // Of two places, such as a name's two declarations, the later is where it went wrong.
    throw badFile(message, file, sourceLine(code, Math.max(0, ...labels.map(({ start }) => start))));
  }
  if (isScript) return { code, callsImport: /\bimport\s*\(/.test(code) };
  if (file.endsWith('.cjs'))
    throw badFile('A .cjs file is CommonJS, but this is written as an ES module. Rename it to .mjs.', file);
  const complete = becomesCommonJs ? code : withCommonJsNames(code);
  const requests = requestsOf(complete === code ? module : scan(complete, 'module').module);
  return { code: complete, requests, callsImport: module.dynamicImports.length > 0 };
}

/** The parser's own entry point takes twice as long to load. */
const parser = lazily(() => loadDependency<typeof Parser>('oxc-parser/src-js/bindings'));

function scan(code: string, sourceType: 'module' | 'unambiguous') {
  const result = parser().parseSync('module.js', code, { sourceType, showSemanticErrors: true });
  // Each field keeps its native memory until it is read.
  return { module: result.module, errors: result.errors, unused: [result.program, result.comments] };
}

function requestsOf({ staticImports, staticExports }: Parser.EcmaScriptModule): Request[] {
  const reExports = staticExports.flatMap(({ entries }) => entries).map((one) => ({ ...one, entries: [one] }));
  const requests = new Map<number, Request>();
  for (const { moduleRequest: from, entries } of [...staticImports, ...reExports]) {
    const names = entries.flatMap(({ importName: { kind, name } }) => (kind === 'Default' ? 'default' : (name ?? [])));
    if (from) obtain(requests, from.start, () => ({ ...from, names: [] })).names.push(...names);
  }
  return [...requests.values()].sort((a, b) => a.start - b.start);
}

/** Declares those that an ES module uses and doesn't declare itself, on its first line, to move no other. */
function withCommonJsNames(code: string): string {
  for (const [name, value] of Object.entries(COMMONJS_NAMES)) {
    if (!code.includes(name) || !new RegExp(`(?<![.\\w$])${name}\\b`).test(code)) continue;
    const declared = code.replace(/^(#!.*\r?\n)?/, `$1const ${name} = ${value};`);
    if (scan(declared, 'module').errors.length === 0) code = declared;
  }
  return code;
}

function transpile(file: string, source: string, format: string): string {
  mapStacks();
  try {
    const code = withOxc(file, file.endsWith('x') ? JSX_PRAGMA + source : source, format);
    if (!ACCESSOR.test(code)) return withSafeFields(file, withSafeMetadata(file, code));
  } catch (thrown) {
    const { message } = toError(thrown);
    const [, reason = message.replace(/^Failed to \w+ .*?: /, ''), line] = OXC_FAULT.exec(message) ?? [];
    if (!BEYOND_OXC.test(message)) throw badFile(reason, file, Number(line) || undefined);
  }
  return withEsbuild(file);
}

function withOxc(file: string, source: string, format: string): string {
  const context = { format, importAttributes: {} };
  const loaded = oxc().load(urlOf(file), context, () => ({ format, source })) as Oxc.LoadFnOutput;
  if (loaded.format === 'module') return Buffer.from(loaded.source!).toString();
  const script = oxc().transform(file, source);
  const map = Buffer.from(script.sourceMap() ?? '').toString('base64');
  // In two pieces, or a tool that reads this file would take it for its own.
  return `${script.source()}\n//# source${'MappingURL'}=data:application/json;base64,${map}`;
}

function withEsbuild(file: string): string {
  const syntax = { target: 'es2022', keepNames: true, jsx: 'automatic', jsxImportSource: 'brickpipe/jsx' } as const;
  const output = { outfile: `${file}.js`, write: false, sourcemap: 'inline', logLevel: 'silent' } as const;
  // Only a build, and no transform, reads tsconfig.json.
  const { outputFiles } = runEsbuild(file, ({ buildSync }) => buildSync({ entryPoints: [file], ...syntax, ...output }));
  if (!outputFiles[0]!.text.includes('__decorateClass')) return outputFiles[0]!.text;
  // esbuild has found `experimentalDecorators` where oxc did not, and would leave out the metadata without a word.
  const advice = 'Check that its "include" covers this file, and that what it "extends" is installed.';
  throw badFile(`The decorators of this file can't be compiled as tsconfig.json says. ${advice}`, file);
}

export function toCommonJs(file: string, code: string): string {
  const options: Esbuild.TransformOptions = {
    format: 'cjs',
    platform: 'node',
    banner: '"use strict";',
    sourcefile: file,
    sourcemap: 'inline',
    supported: { 'dynamic-import': false },
    define: { 'import.meta': JSON.stringify({ url: urlOf(file), filename: file, dirname: path.dirname(file) }) },
  };
  return runEsbuild(file, ({ transformSync }) => transformSync(code, options)).code;
}

function runEsbuild<Result>(file: string, run: (esbuild: typeof Esbuild) => Result): Result {
  try {
    return run(loadDependency('esbuild'));
  } catch (cause) {
    const [error] = (cause as Partial<Esbuild.BuildFailure>).errors ?? [];
    if (!error) throw cause;
    throw badFile([`${error.text}.`, ...error.notes.map(({ text }) => text)].join(' '), file, error.location?.line);
  }
}

export function sourceLine(code: string, offset: number): number {
  const lines = code.slice(0, offset).split(/\r\n?|[\n\u2028\u2029]/);
  const encoded = /MappingURL=data:[^,\n]*base64,(\S+)\s*$/.exec(code)?.[1];
  const map = encoded && new SourceMap(JSON.parse(Buffer.from(encoded, 'base64').toString()));
  const origin = map && map.findOrigin(lines.length, lines.at(-1)!.length + 1);
  return origin && 'lineNumber' in origin ? origin.lineNumber : lines.length;
}

const FRAME = /^(\s+at (?:async )?(?:[^(\n]*? \()?)(.+):(\d+):(\d+)(?=\)?$)/gm;

/** Has stack traces show the lines of the user's source. Node does that itself, unless a test runner writes them. */
export function mapStacks(): void {
  process.setSourceMapsEnabled(true);
  const format = Error.prepareStackTrace;
  if (!format || ['ErrorPrepareStackTrace', 'withSourceLines'].includes(format.name)) return;
  Error.prepareStackTrace = function withSourceLines(error, sites) {
    const stack: unknown = format(error, sites);
    const compiled = new Set(sites.map((site) => `${site.getLineNumber()}:${site.getColumnNumber()}`));
    if (typeof stack !== 'string') return stack;
    return stack.replace(FRAME, (frame, head: string, name: string, line: string, column: string) => {
      const file = name.startsWith('file:///') ? fileURLToPath(name) : name;
      if (!siteModules.has(file) || !compiled.has(`${line}:${column}`)) return frame;
      const origin = findSourceMap(file)?.findOrigin(Number(line), Number(column));
      return origin && 'lineNumber' in origin ? `${head}${file}:${origin.lineNumber}:${origin.columnNumber}` : frame;
    });
  };
}
