import { SourceMap } from 'node:module';

interface Mapping {
  file: string;
  /** JSON, until a stack first needs it. Without a map, only the header's line is taken off. */
  map: string | SourceMap | undefined;
}

type Prepare = (error: Error, sites: NodeJS.CallSite[]) => unknown;

/**
 * Makes stack traces show the lines of the user's source. Node's own source maps can be switched on only for the whole
 * process, slow every start, and are passed over by test runners.
 */
export class StackMapper {
  readonly #mappings = new Map<string, Mapping>();
  #installed: Prepare | undefined;

  /** `name` is what V8 calls the script: a URL or a path. */
  add(name: string, file: string, map: string | undefined): void {
    this.#mappings.set(name, { file, map });
    this.#install();
  }

  /** Lets whatever formatted stacks before go on doing so, and corrects the places in its result. */
  #install(): void {
    if (this.#installed && Error.prepareStackTrace === this.#installed) return;
    const format: Prepare = Error.prepareStackTrace ?? ((error, sites) => [error, ...sites].join('\n    at '));
    Error.prepareStackTrace = this.#installed = (error, sites) => {
      const stack = format(error, sites);
      return typeof stack === 'string' ? this.#correct(stack, sites) : stack;
    };
  }

  #correct(stack: string, sites: NodeJS.CallSite[]): string {
    const places = new Map<string, string>();
    for (const site of sites) {
      const mapping = this.#mappings.get(site.getFileName() ?? '');
      if (!mapping) continue;
      const [line, column] = [site.getLineNumber() ?? 1, site.getColumnNumber() ?? 1];
      places.set(`${site.getFileName()}:${line}:${column}`, originalPlace(mapping, line - 1, column));
    }
    if (places.size === 0) return stack;
    return stack.replace(/^(\s+at .*:\d+:\d+)(\)?)$/gm, (whole, frame: string, close: string) => {
      const [before, after] = [...places].find(([place]) => frame.endsWith(place)) ?? [];
      return before ? frame.slice(0, -before.length) + after + close : whole;
    });
  }
}

function originalPlace(mapping: Mapping, line: number, column: number): string {
  // The header has no place in the source. Named without one, its frames are passed over for the caller's.
  if (line === 0) return mapping.file;
  if (typeof mapping.map === 'string') mapping.map = new SourceMap(JSON.parse(mapping.map));
  const entry = mapping.map?.findEntry(line - 1, column - 1) ?? {};
  if (!('originalLine' in entry)) return `${mapping.file}:${line}:${column}`;
  const { originalLine, originalColumn } = entry as { originalLine: number; originalColumn: number };
  return `${mapping.file}:${originalLine + 1}:${originalColumn + 1}`;
}

/** A debugger or a coverage tool reads the map from the code itself. */
export function inlineMap(url: string, map: string | undefined): string {
  const isWatched =
    process.env.NODE_V8_COVERAGE || (process.features.inspector && process.getBuiltinModule('node:inspector').url());
  if (!isWatched || map === undefined) return '';
  const { mappings, names } = JSON.parse(map) as { mappings: string; names: string[] };
  const shifted = JSON.stringify({ version: 3, sources: [url], names, mappings: `;${mappings}` });
  return `\n//# source${'MappingURL'}=data:application/json;base64,${Buffer.from(shifted).toString('base64')}`;
}
