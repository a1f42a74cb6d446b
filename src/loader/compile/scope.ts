import type { Program, Span } from 'oxc-parser';
import { loadDependency } from '../../base/packages.js';
import { parser } from './parse.js';

export type Identifier = Span & { name: string };

/** The part of eslint-scope that is used here. */
interface EslintScope {
  analyze(
    program: Program,
    options: object,
  ): {
    globalScope: { through: Reference[] };
    acquire(node: Program, inner: true): { variables: { defs: { type: string }[]; references: Reference[] }[] };
  };
}

interface Reference {
  identifier: Identifier;
}

/** Finds each use of an imported name, and the names that are used but not declared. */
export function findReferences(program: Program): { imported: Identifier[]; undeclared: Set<string> } {
  const scopes = loadDependency<EslintScope>('eslint-scope').analyze(program, {
    ecmaVersion: 2025,
    sourceType: 'module',
    // Otherwise one `eval` would leave every name around it unresolved.
    ignoreEval: true,
    childVisitorKeys: parser().visitorKeys,
  });
  const imported = scopes
    .acquire(program, true)
    .variables.filter(({ defs }) => defs[0]?.type === 'ImportBinding')
    .flatMap(({ references }) => references.map(({ identifier }) => identifier));
  return { imported, undeclared: new Set(scopes.globalScope.through.map(({ identifier }) => identifier.name)) };
}
