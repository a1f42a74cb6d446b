import { isDeepStrictEqual } from 'node:util';
import { distance } from 'fastest-levenshtein';
import { type Checks, isSchema, isTypoOf } from '../../util/check.js';
import { type Context, isRecord } from '../../util/context.js';
import { DATA_CHECKS } from '../../pipeline/define/features.js';
import { HANDLER_METHODS, MODULE_CHECKS } from '../../http/routes/router-module.js';
import type { LoadedBrick } from '../catalogue.js';
import type { Draft } from '../read.js';

type Role = 'router' | 'data';

const CHECKS: Record<Role, Checks> = { router: MODULE_CHECKS, data: DATA_CHECKS };

/** Ignoring one of these would leave a brick open. */
const GUARDS = ['auth', 'guard', 'middleware', 'input'];

/** In a data module, these are as likely to describe a back end, or to be its own helpers. */
const ALSO_OF_BACK_ENDS = ['host', 'port', 'rules', 'routes', ...Object.keys(HANDLER_METHODS)];

/** What other frameworks call a data handler. */
const HANDLER_NAMES = ['data', 'load', 'loader', 'handler'];

/** A module may export what it likes, except an option's value under a name that misses, or in the wrong file. */
export function checkExports({ catalogue, declarations, mistakes }: Draft): void {
  for (const folder of catalogue.folders.values()) {
    const routed = declarations.of(folder.name).map(({ handlerName }) => handlerName);
    for (const problem of problemsIn(folder, 'router', routed)) mistakes.add('BAD_ROUTE', problem, folder.files.router);
    for (const problem of [...problemsIn(folder, 'data', routed), ...uncalledIn(folder)])
      mistakes.add('BAD_BRICK', problem, folder.files.data);
  }
}

function problemsIn(folder: LoadedBrick, role: Role, routed: string[]): string[] {
  const modules = { router: folder.router?.members ?? {}, data: folder.dataExports };
  const other = role === 'router' ? 'data' : 'router';
  return Object.entries(modules[role]).flatMap(([name, value]) => {
    const isHandler = role === 'router' && typeof value === 'function' && routed.includes(name);
    if (name === 'default' || Object.hasOwn(CHECKS[role], name) || isHandler) return [];
    const meant = (home: Role): string | undefined =>
      optionsFor(folder, role, home, routed).find((option) => isMeant(name, value, option, home, modules[home]));
    const [here, there] = [meant(role), meant(other)];
    const otherwise = `If it is something else, give it ${here ? 'a name that is less alike' : 'another name'}.`;
    if (here) return `"${name}" is not an option. Name it "${here}". ${otherwise}`;
    const as = there === name ? '' : `, as "${there}"`;
    return there ? `"${name}" does nothing here. Export it from ${other}.ts${as}. ${otherwise}` : [];
  });
}

function optionsFor({ router, dataExports }: LoadedBrick, role: Role, home: Role, routed: string[]): string[] {
  // A route's name that is missed shows at its first link.
  const options = Object.keys(CHECKS[home]).filter((option) => option !== 'name');
  if (role === 'router') return router!.isController ? options.filter((option) => GUARDS.includes(option)) : options;
  if (home === 'data') return options;
  const mayBeOwnUrl = routed.length === 0 && String(dataExports.url).startsWith('/');
  return options.filter((option) => !ALSO_OF_BACK_ENDS.includes(option) && (option !== 'url' || mayBeOwnUrl));
}

function isMeant(name: string, value: unknown, option: string, home: Role, exported: Context): boolean {
  // One module may pass an option on to the other, or use a part of it under a like name.
  if (name === option ? isDeepStrictEqual(exported[option], value) : option in exported) return false;
  const [isFunction, isGuard] = [typeof value === 'function', GUARDS.includes(option)];
  const isConstant = name === name.toUpperCase() && !isFunction && !isGuard;
  return !isConstant && isSpellingOf(name, option, isFunction && !isGuard) && fits(value, option, home);
}

/** `cost` is not `host`, since a slip seldom hits the first letter. Functions have too many names such as `posts`. */
function isSpellingOf(name: string, option: string, isFunction: boolean): boolean {
  const [written, known] = [name.toLowerCase().replace(/(?<=.)_/g, ''), option.toLowerCase()];
  if (written === known) return true;
  if (isTypoOf(written, known) && lettersOf(written) === lettersOf(known)) return true;
  if (isFunction || written[0] !== known[0]) return false;
  return distance(written, known) <= (known.length < 8 ? 1 : 2) || written.replace(/(r?e)?d$/, '') === known;
}

/** The same for two words that differ only in the order or the doubling of letters. */
const lettersOf = (word: string): string => [...word.replace(/(.)\1/g, '$1')].sort().join('');

function fits(value: unknown, option: string, home: Role): boolean {
  const [, test, inside] = CHECKS[home][option]!;
  if (['middleware', 'guard'].includes(option) && [value].flat().some((one) => typeof one === 'function')) return true;
  if (!isRecord(value) || isSchema(value)) return test(value);
  // Any object passes for one of options or of actions, and an empty one for a map of anything.
  const isTelling = ([key, member]: [string, unknown]): boolean =>
    option === 'actions' ? typeof member === 'function' || 'run' in Object(member) : !inside || key in inside;
  return test(value) && Object.entries(value).some(isTelling);
}

/** Without a handler, a data module's functions are of use only to a router handler that imports them. */
function uncalledIn({ dataExports, router }: LoadedBrick): string[] {
  if ('default' in dataExports || 'batch' in dataExports) return [];
  const functions = Object.keys(dataExports).filter((name) => typeof dataExports[name] === 'function');
  const isIdle = !router?.handlerNames.length && !Object.keys(DATA_CHECKS).some((option) => option in dataExports);
  const name = functions.find((one) => HANDLER_NAMES.includes(one)) ?? (isIdle ? functions[0] : undefined);
  const advice = 'Make it the default export. If the file is only for other modules to import, give it another name.';
  return name ? [`"${name}" is never called, since it is not the data handler. ${advice}`] : [];
}
