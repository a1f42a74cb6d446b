import type * as Oxc from 'oxc-parser';
import { loadDependency } from './files.js';

export const parser = (): typeof Oxc => loadDependency('oxc-parser');

/** Parses a function's body. Throws a SyntaxError that has the offset as its `pos`. */
export function parseScript(code: string): Oxc.Program {
  const options = { sourceType: 'commonjs', range: true, preserveParens: false, showSemanticErrors: true } as const;
  const { program, errors } = parser().parseSync('script.js', code, options);
  const [error] = errors;
  if (error) throw Object.assign(new SyntaxError(error.message), { pos: error.labels.at(-1)?.start ?? 0 });
  return program;
}

/** Undefined if the code is not one expression. Its offsets count from a bracket before the code. */
export function parseExpression(code: string): Oxc.Expression | undefined {
  const { program, errors } = parser().parseSync('script.js', `(${code}\n)`, { preserveParens: false });
  const [statement, surplus] = program.body;
  if (errors.length > 0 || surplus) return undefined;
  return statement?.type === 'ExpressionStatement' ? statement.expression : undefined;
}

export function parentsIn(root: Oxc.Node): Map<Oxc.Node, Oxc.Node> {
  const { visitorKeys } = parser();
  const parents = new Map<Oxc.Node, Oxc.Node>();
  const queue = [root];
  for (const node of queue) {
    const fields = node as unknown as Record<string, Oxc.Node | (Oxc.Node | null)[] | null | undefined>;
    for (const child of visitorKeys[node.type]!.flatMap((key) => fields[key])) {
      if (!child) continue;
      parents.set(child, node);
      queue.push(child);
    }
  }
  return parents;
}

export type Edit = { start: number; end: number; text: string };

/** A stretch of some code, with changes that don't overlap. */
export function edited(code: string, edits: Edit[], span = { start: 0, end: code.length }): string {
  const sorted = edits.toSorted((a, b) => a.start - b.start);
  const pieces = sorted.map(({ start, text }, index) => code.slice(sorted[index - 1]?.end ?? span.start, start) + text);
  return pieces.join('') + code.slice(sorted.at(-1)?.end ?? span.start, span.end);
}
