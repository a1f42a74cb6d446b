import type * as Esbuild from 'esbuild';
import type * as Oxc from 'oxc-transform';
import { BrickpipeError } from '../../base/errors.js';
import { loadDependency } from '../../base/packages.js';
import { hasDecorators, offsetOf, positionOf } from './parse.js';
import type { CompileOptions } from './types.js';

export interface JavaScript {
  code: string;
  map?: string;
}

const JSX_SOURCE = 'brickpipe/jsx';
const TARGET = `node${process.versions.node}`;
/** `using` and decorators, which plain JavaScript may have though Node can't run them. */
const NEW_SYNTAX = /\busing\s+[\w$]+\s*(=|of\b)|^\s*(export\s+(default\s+)?)?@[\w$(]/m;

/** Turns TypeScript and JSX into what this Node can run. Imports and exports stay as they are. */
export function transpile(file: string, source: string, options: CompileOptions): JavaScript {
  if (options.language === 'js' && !NEW_SYNTAX.test(source)) return { code: source };
  const { code, map, errors } = withOxc(file, source, options);
  // oxc is the faster, and esbuild has no decorator metadata. But oxc leaves standard decorators as they are, and
  // warns of what else it can't do, such as a namespace's `export let`.
  if (errors.length > 0 || hasDecorators(code)) return withEsbuild(file, source, options);
  return { code, map: JSON.stringify({ version: 3, sources: ['source'], names: [], mappings: map?.mappings ?? '' }) };
}

function withOxc(file: string, source: string, options: CompileOptions): Oxc.TransformResult {
  const { language, emitDecoratorMetadata, strictNullChecks, useDefineForClassFields } = options;
  const readAs = (sourceType: Oxc.TransformOptions['sourceType']): Oxc.TransformResult =>
    loadDependency<typeof Oxc>('oxc-transform').transformSync(file, source, {
      lang: language,
      sourceType,
      target: TARGET,
      sourcemap: true,
      helpers: { mode: 'External' as Oxc.HelperMode },
      jsx: { runtime: 'automatic', importSource: JSX_SOURCE },
      decorator: { legacy: options.experimentalDecorators, emitDecoratorMetadata, strictNullChecks },
      assumptions: { setPublicClassFields: !useDefineForClassFields },
      typescript: {
        onlyRemoveTypeImports: options.verbatimModuleSyntax,
        removeClassFieldsWithoutInitializer: !useDefineForClassFields,
      },
    });
  const errorIn = ({ errors }: Oxc.TransformResult) => errors.find(({ severity }) => severity === 'Error');

  const asModule = readAs(language === 'js' && !options.declaredModule ? 'unambiguous' : 'module');
  const error = errorIn(asModule);
  if (!error) return asModule;
  const asScript = readAs('commonjs');
  if (!errorIn(asScript)) return asScript;
  // The transformer counts bytes, where the parser counts characters.
  const before = Buffer.from(source).toString('utf8', 0, offsetOf(error));
  throw new BrickpipeError('BAD_FILE', error.message, { file, line: positionOf(source, before.length)[0] + 1 });
}

function withEsbuild(file: string, source: string, options: CompileOptions): JavaScript {
  const { experimentalDecorators, useDefineForClassFields, verbatimModuleSyntax } = options;
  try {
    return loadDependency<typeof Esbuild>('esbuild').transformSync(source, {
      loader: options.language,
      target: TARGET,
      sourcemap: 'external',
      sourcesContent: false,
      keepNames: true,
      jsx: 'automatic',
      jsxImportSource: JSX_SOURCE,
      tsconfigRaw: { compilerOptions: { experimentalDecorators, useDefineForClassFields, verbatimModuleSyntax } },
    });
  } catch (cause) {
    const [error] = (cause as Partial<Esbuild.TransformFailure>).errors ?? [];
    if (!error) throw cause;
    const message = [`${error.text}.`, ...error.notes.map(({ text }) => text)].join(' ');
    throw new BrickpipeError('BAD_FILE', message, { file, line: error.location?.line });
  }
}
