import type { Checks } from '../base/check.js';
import { type Context, isRecord } from '../base/context.js';
import { isTypoOf } from '../base/suggest.js';
import { DATA_CHECKS, NEW_OPTIONS } from '../define/features.js';
import { MODULE_CHECKS } from '../routes/checks.js';

/** An export that would be ignored, though its author most likely meant it as an option. */
export interface IgnoredExport {
  message: string;
  /** It stops the start. Otherwise it may be the module's own business, and only gets a warning. */
  certain: boolean;
}

/** Ignoring one of these would leave a route open. */
const GUARDS = ['auth', 'middleware', 'input'];

const ROLES = {
  router: {
    checks: MODULE_CHECKS,
    other: 'data',
    strays: ['timeout', 'critical', 'needs', 'defer', 'cache', 'breaker'],
  },
  data: { checks: DATA_CHECKS, other: 'router', strays: [...GUARDS, 'json', 'stream'] },
} as const;

export function findIgnoredExports(exports: object, role: keyof typeof ROLES): IgnoredExport[] {
  const { checks, other, strays } = ROLES[role];
  const telling = ['default', ...Object.keys(checks), ...strays];
  if (role === 'data' && typeof exports !== 'function' && !telling.some((name) => name in exports)) {
    return [{ message: 'It has no default export and no option, so it does nothing.', certain: false }];
  }
  return Object.entries(exports).flatMap(([name, value]): IgnoredExport[] => {
    if (Object.hasOwn(checks, name)) return [];
    if (
      strays.some((stray) => stray === name) &&
      typeof value !== 'function' &&
      fits(value, name, ROLES[other].checks)
    ) {
      return [{ message: belongsIn(other, name), certain: true }];
    }
    if (role === 'data' && name === 'cdn' && value === true)
      return [{ message: belongsIn(other, name), certain: false }];
    if (role === 'data' && name === 'actions' && 'props' in exports && isRecord(value))
      return [{ message: belongsIn(other, name), certain: false }];
    const meant = Object.keys(checks).find(
      (option) => !(option in exports) && isNear(name, value, option) && fits(value, option, checks),
    );
    if (meant === undefined) return [];
    if (GUARDS.includes(meant)) return [{ message: `"${name}" is not an option. Name it "${meant}".`, certain: true }];
    return [{ message: `The export "${name}" is ignored. Did you mean "${meant}"?`, certain: false }];
  });
}

/** The newer options in a router module, which may be its own business, or be passed on by the data module. */
export function findMisplacedOptions(router: Context, data: Context): string[] {
  return NEW_OPTIONS.filter(
    (name) => router[name] !== undefined && data[name] === undefined && fits(router[name], name, DATA_CHECKS),
  ).map((name) => belongsIn('data', name));
}

function belongsIn(role: keyof typeof ROLES, name: string): string {
  return `"${name}" does nothing here. Export it from ${role}.ts.`;
}

function fits(value: unknown, option: string, checks: Checks): boolean {
  // An empty object passes for a map of anything.
  return checks[option]![1](value) && !(value?.constructor === Object && Object.keys(value).length === 0);
}

function isNear(name: string, value: unknown, option: string): boolean {
  const [written, known] = [name.toLowerCase(), option.toLowerCase()];
  if (written === known) return true;
  return typeof value !== 'function' && (isTypoOf(written, known) || written.replace(/r?ed$/, '') === known);
}
