// Writes the one line that goes before a compiled module's code, in place of its imports.
import { pathToFileURL } from 'node:url';
import { type Binding, type Request, SELF } from './compile/types.js';
import { borrows, provides } from './reexports.js';
import { inlineMap } from './stacks.js';
import type { Target, UserModule } from './user-module.js';

/** The property of the global object that holds the graph. Copies of brickpipe that agree on it share one. */
export const GRAPH_KEY = 'brickpipe.modules.1';

const USE_STRICT = /^(?:\s|\/\/.*[\r\n]|\/\*(?:[^*]|\*(?!\/))*\*\/)*["']use strict/;

const quote = JSON.stringify;
const dataUrl = (code: string): string => `data:text/javascript,${encodeURIComponent(code)}`;
const reach = ({ file }: UserModule): string => `globalThis[${quote(GRAPH_KEY)}].modules.get(${quote(file)})`;

/** The code that Node runs. The `postponed` targets are not imported, but read when they are first used. */
export function sourceOf(module: UserModule, postponed: Target[] = []): string {
  const { format, code, map, uses } = module.compiled;
  const self = `function ${SELF}(){return ${reach(module)}}`;
  const end = inlineMap(module.url, map);
  if (format === 'commonjs') {
    // A directive counts only at the very top.
    const isStrict = /\.[cm]?tsx?$/i.test(module.file) || USE_STRICT.test(code);
    const helpers = uses.includes('babelHelpers') ? `var {babelHelpers}=${SELF}().scope;` : '';
    const resolve = uses.includes('require') ? `require.resolve=${SELF}().scope.require.resolve;` : '';
    return `${isStrict ? '"use strict";' : ''}${self}${helpers}${resolve}\n${code}${end}`;
  }

  const imports = module.targets.map((target, index) => importOf(module, index, postponed.includes(target)));
  const provided = uses.length > 0 ? `var {${uses.join()}}=${SELF}().scope;` : '';
  // CommonJS that also has an `import` or a top-level `await`. Node gives `require` the export of this name.
  const tail = module.assignsExports
    ? `\n;const __exports=${SELF}().scope.module.exports;export{__exports as default,__exports as "module.exports"};`
    : '';
  return `${self}${imports.join('')}${SELF}().start();${provided}\n${code}${tail}${end}`;
}

/** Function declarations, which are ready before any module of a cycle runs, as imports are. */
function importOf(module: UserModule, index: number, isPostponed: boolean): string {
  const request = module.compiled.requests[index]!;
  const target = module.targets[index]!;
  const url = isPostponed ? undefined : urlOf(module, index, request);
  const [namespace, view, from] = ['namespace', 'view', 'from'].map((name) => `__${name}${index}`);
  const read = ({ name, alias }: Binding): string => `function ${alias}(){return ${from}()${member(name)}}`;

  const parts = [url === undefined ? `var ${namespace};` : `import*as ${namespace} from${quote(url)};`];
  if (request.imports.length > 0) {
    parts.push(`var ${view};function ${from}(){return ${view}??=${SELF}().view(${index},${namespace})}`);
    parts.push(...request.imports.map(read));
  }

  const isDirect = ({ name }: Binding): boolean =>
    !isPostponed &&
    target.kind === 'module' &&
    (name === undefined ? !borrows(target.module) : provides(target.module, name));
  for (const { name, alias } of request.reexports.filter(isDirect))
    parts.push(
      `export${name === undefined ? `*as${quote(alias)}` : `{${quote(name)}as${quote(alias)}}`}from${quote(url)};`,
    );
  const copied = request.reexports.filter((binding) => !isDirect(binding));
  if (copied.length > 0 || (request.star && target.kind !== 'module'))
    parts.push(
      `export{${copied.map(({ alias }) => quote(alias)).join()}}from${quote(copier(module, index, url, copied))};`,
    );

  const starUrl = request.star ? starUrlOf(module, target, url) : undefined;
  if (starUrl !== undefined) parts.push(`export*from${quote(starUrl)};`);
  return parts.join('');
}

function urlOf(module: UserModule, index: number, { specifier, optional }: Request): string | undefined {
  const target = module.targets[index]!;
  if (target.kind === 'module') return target.module.url;
  // A module of its own, so that the `require` has its turn among the imports.
  if (target.kind === 'required') return dataUrl(`${reach(module)}.view(${index})`);
  if (target.file !== undefined) return pathToFileURL(target.file).href;
  return optional && target.missing ? undefined : specifier;
}

/** For a host that imports this module too, Node finds what names it can in CommonJS that needs no compiling. */
function starUrlOf({ project, graph }: UserModule, target: Target, url: string | undefined): string | undefined {
  if (target.kind !== 'required') return url;
  const { file } = target;
  // One that the host has required may be an ES module in its source, which Node would run again.
  const isCommonJs = graph.modules.has(file) || file.endsWith('.cjs');
  return isCommonJs && project.isNative(file, 'commonjs') ? pathToFileURL(file).href : undefined;
}

/** Node refuses to re-export a name that it can't find before the code runs, so a module in between declares it. */
function copier(module: UserModule, index: number, url: string | undefined, bindings: Binding[]): string {
  const head = url === undefined ? 'let namespace;' : `import*as namespace from${quote(url)};`;
  const copies = bindings.map(
    ({ name, alias }, at) => `const v${at}=view${member(name)};export{v${at} as${quote(alias)}};`,
  );
  return dataUrl(`${head}const view=${reach(module)}.view(${index},namespace);${copies.join('')}`);
}

const member = (name: string | undefined): string => (name === undefined ? '' : `[${quote(name)}]`);
