import { BrickpipeError } from '../base/errors.js';
import { headerOf, type RemoteResponse } from './download.js';
import { isToken } from './send.js';

/** Checks the `cookies` option. */
export function cookieNames(names: readonly string[], primary: boolean): ReadonlySet<string> {
  if (names.length > 0 && !primary) {
    const message = 'remote(): only a primary may set "cookies". Add "primary: true", or leave them out.';
    throw new BrickpipeError('BAD_OPTION', message);
  }
  const bad = names.find((name) => !isToken(name) || name.includes('*'));
  if (bad === undefined) return new Set(names);
  const message = `remote(): ${JSON.stringify(bad)} in "cookies" is not the name of a cookie. List each one in full.`;
  throw new BrickpipeError('BAD_OPTION', message);
}

/** The answer's `Set-Cookie` lines for these cookies, as they were written. */
export function cookiesIn({ headers }: RemoteResponse, names: ReadonlySet<string>): string[] {
  if (names.size === 0) return [];
  const lines = (headers['set-cookie'] ?? []) as string[];
  return lines.filter((line) => names.has(/^([^=;\t ]+)[\t ]*=/.exec(line)?.[1] ?? ''));
}

/** Whether its `Cache-Control` forbids a shared cache to keep it. Like most caches, this takes `private="…"` so too. */
export function isMarkedPrivate(answer: RemoteResponse): boolean {
  const header = headerOf(answer, 'cache-control');
  return header !== '' && /(?:^|[\s,;])(?:private|no-store)(?:$|[\s,;=])/i.test(header.replace(/"[^"]*"/g, ''));
}
