import { SourceMap } from 'node:module';
import type Remapping from '@jridgewell/remapping';
import type * as Magic from 'magic-string';
import { BrickpipeError } from '../../base/errors.js';
import { loadDependency } from '../../base/packages.js';
import { offsetOf, parse, positionOf } from './parse.js';
import { type Edit, rewrite } from './rewrite.js';
import { type JavaScript, transpile } from './transpile.js';
import type { Compiled, CompileOptions } from './types.js';

/** What oxc leaves in a file that had nothing but types to import or export. */
const EMPTY_EXPORT = /^export \{\};\n$(?![^])/m;

/** Compiles one file, knowing nothing of any other. Whether it is an ES module goes by its syntax first. */
export function compile(file: string, source: string, options: CompileOptions): Compiled {
  const script = transpile(file, source, options);
  if (script.map) script.code = script.code.replace(EMPTY_EXPORT, '');
  const parsed = parse(script.code);
  const [error] = parsed.errors;
  if (error) throw new BrickpipeError('BAD_FILE', error.message, { file, line: originalLine(script, offsetOf(error)) });

  const { edits, requests, exports, uses } = rewrite(script.code, parsed);
  const isCommonJs = ['module', 'exports', 'require'].some((name) => uses.includes(name));
  const isModule = parsed.module.hasModuleSyntax || (options.declaredModule && !isCommonJs);
  const needed = requests.length > 0 ? neededImports(file, source, options) : undefined;
  return {
    format: isModule ? 'module' : 'commonjs',
    ...edited(script, edits),
    requests: requests.map(({ start, ...request }) => ({
      ...request,
      line: originalLine(script, start),
      optional: needed && !needed.has(request.specifier),
    })),
    exports,
    uses,
  };
}

/** Under some options an import stays even if only its types are used. These are the ones that would stay anyway. */
function neededImports(file: string, source: string, options: CompileOptions): Set<string> | undefined {
  const { emitDecoratorMetadata, verbatimModuleSyntax } = options;
  if (!emitDecoratorMetadata && !verbatimModuleSyntax) return undefined;
  const { code } = transpile(file, source, { ...options, emitDecoratorMetadata: false, verbatimModuleSyntax: false });
  const { staticImports, staticExports } = parse(code).module;
  const statements = [...staticImports, ...staticExports.flatMap(({ entries }) => entries)];
  return new Set(statements.flatMap(({ moduleRequest }) => moduleRequest?.value ?? []));
}

function edited(script: JavaScript, edits: Edit[]): JavaScript {
  if (edits.length === 0) return { code: script.code, map: script.map };
  const text = new (loadDependency<typeof Magic>('magic-string').default)(script.code);
  for (const edit of edits) text.update(edit.start, edit.end, edit.text);
  const map = text.generateMap({ hires: 'boundary', source: 'source' }).toString();
  const remap = loadDependency<typeof Remapping>('@jridgewell/remapping');
  return { code: text.toString(), map: script.map ? remap([map, script.map], () => null, true).toString() : map };
}

function originalLine({ code, map }: JavaScript, offset: number): number {
  const [line, column] = positionOf(code, offset);
  const entry = map === undefined ? {} : new SourceMap(JSON.parse(map)).findEntry(line, column);
  return ('originalLine' in entry ? (entry.originalLine as number) : line) + 1;
}
