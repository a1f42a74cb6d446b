import type * as Oxc from 'oxc-parser';
import { loadDependency } from '../../base/packages.js';

export const parser = (): typeof Oxc => loadDependency('oxc-parser');

/** Reads JavaScript as an ES module or, failing that, as CommonJS. If both fail, the errors are those of the first. */
export function parse(code: string): Oxc.ParseResult {
  const readAs = (sourceType: Oxc.ParserOptions['sourceType']): Oxc.ParseResult =>
    parser().parseSync('module.js', code, { sourceType, range: true, preserveParens: false });
  const asModule = readAs('unambiguous');
  if (asModule.errors.length === 0) return asModule;
  const asScript = readAs('commonjs');
  return asScript.errors.length === 0 ? asScript : asModule;
}

export function hasDecorators(code: string): boolean {
  if (!/(^|[\s(])(@[\w$(]|accessor\s)/.test(code)) return false;
  const { program, errors } = parse(code);
  // One on a parameter is not even JavaScript.
  let found = errors.length > 0;
  const find = (): void => void (found = true);
  new (parser().Visitor)({ Decorator: find, AccessorProperty: find }).visit(program);
  return found;
}

/** Where an offset in the text is. Both numbers count from 0. */
export function positionOf(text: string, offset: number): [line: number, column: number] {
  const lines = text.slice(0, offset).split(/\r\n?|[\n\u2028\u2029]/);
  return [lines.length - 1, lines.at(-1)!.length];
}

/** Of two places, such as a name's first and second declaration, the later one is where it went wrong. */
export function offsetOf({ labels }: { labels: { start: number }[] }): number {
  return Math.max(0, ...labels.map(({ start }) => start));
}
