import { distance } from 'fastest-levenshtein';
import { suggest } from '../../base/suggest.js';
import { type EngineSetup, hiddenByHelper } from '../engine.js';
import { DEFAULT_HELPERS } from './default-helpers.js';
import { BUILT_IN } from './expressions.js';
import { PAGE_HELPERS, type Template } from './read.js';
import type { Registered } from './registered.js';
import type { SiteCode } from './site-code.js';

/** Functions that well-known middleware puts in `res.locals`, such as i18next's and i18n's. */
const FROM_MIDDLEWARE = /^(?:t|__\w*|exists|gettext|ngettext|_|messages|flash|csrfToken)$/;

/** Returns what warns of a template's calls that will find no helper, or another than was meant. */
export function helperChecker(
  setup: EngineSetup,
  registered: Registered,
  code: SiteCode,
): (template: Template) => void {
  const { helpers, locals = {}, use, vary, warn } = setup;
  const hasLateLocals = vary?.locals !== undefined || (use !== undefined && use.all.length + use.routes.length > 0);
  const hasOwnHook =
    Object.hasOwn(helpers, 'helperMissing') && !registered.isBuiltIn('helperMissing', helpers.helperMissing!);

  /** A function in the context can be called like a helper, so a name is doubtful only if nothing may put it there. */
  function warningFor(name: string): string | undefined {
    if (hasOwnHook || name in locals || registered.helper(name) || FROM_MIDDLEWARE.test(name)) return undefined;
    const functions = Object.keys(locals).filter((key) => typeof locals[key] === 'function');
    const known = [
      ...Object.keys(helpers),
      ...functions,
      ...PAGE_HELPERS.keys(),
      ...BUILT_IN,
      ...registered.helperNames(),
    ];
    const isTypo = known.some(
      (other) => distance(name.toLowerCase(), other.toLowerCase()) <= Math.min(2, name.length / 4),
    );
    if ((hasLateLocals && !isTypo) || code.mentions(name)) return undefined;
    return (
      `There is no helper called "${name}".${suggest(name, [...known, ...DEFAULT_HELPERS]).replace(/^ Known.*/, '')} ` +
      'Add it to "helpers". If it is a function that each request brings, give it a default in "locals".'
    );
  }

  return ({ file, unknownCalls, hiddenCalls }) => {
    for (const { name, line } of hiddenCalls) warn(hiddenByHelper(name), file, line);
    for (const { name, line } of unknownCalls) {
      const warning = warningFor(name);
      if (warning) warn(warning, file, line);
    }
  };
}
