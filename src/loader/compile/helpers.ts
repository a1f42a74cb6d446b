import { loadDependency } from '../../base/packages.js';

type Helper = (...args: unknown[]) => unknown;

const oxcHelper = (name: string): Helper => loadDependency('@oxc-project/runtime/helpers/' + name);

/** The functions that compiled code calls, such as `decorate`. Each is loaded on first use. */
export const HELPERS = new Proxy(
  {},
  { get: (_, name: string) => (name === 'decorateMetadata' ? decorateMetadata : oxcHelper(name)) },
);

function decorateMetadata(key: string, type: unknown): unknown {
  return oxcHelper('decorateMetadata')(key, Array.isArray(type) ? type.map(asType) : asType(type));
}

/** An enum from another file arrives as its object, where tsc would have named the type of its members. */
function asType(type: unknown): unknown {
  if (typeof type !== 'object' || type === null) return type;
  const members = Object.entries(type).filter(([name]) => Number.isNaN(Number(name)));
  const kinds = new Set(members.map(([, value]) => typeof value));
  if (kinds.size === 1 && kinds.has('string')) return String;
  return kinds.size === 1 && kinds.has('number') ? Number : Object;
}
