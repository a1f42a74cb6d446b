import type { Context } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Mistakes } from '../base/mistakes.js';
import type { Source } from '../steps/data.js';
import type { Feature, LoadedSite } from '../steps/feature.js';
import { type RemoteOptions, toSettings } from './options.js';
import { remoteSource } from './source.js';

/** Marks what `remote()` returns. It is registered, since two copies of brickpipe may meet. */
const REMOTE = Symbol.for('brickpipe.remote');
type Marked = { [REMOTE]: { source: Source; perRequest: boolean; setsCookies: boolean } };

/**
 * Makes a data handler that fetches another service's HTML. See docs/remote.md.
 *
 * @example
 * // bricks/basket/data.ts
 * export default remote({ url: 'http://basket.internal/summary', headers: ['cookie'] });
 */
export function remote<Params = Context>(options: RemoteOptions<Params>): (params: Params) => Promise<string> {
  const settings = toSettings(options as RemoteOptions);
  const { primary, passed, cookies } = settings;
  const marked: Marked = {
    [REMOTE]: {
      source: remoteSource(settings),
      perRequest: primary || passed.length > 0,
      setsCookies: cookies.size > 0,
    },
  };
  return Object.assign(() => Promise.reject(calledDirectly()), marked);
}

export const remoteBricks: Feature<{ data?: Partial<Marked> }> = {
  checks: {},
  apply({ data }, plan) {
    if (!data?.[REMOTE]) return;
    plan.source = data[REMOTE].source;
    plan.perRequest ||= data[REMOTE].perRequest;
  },
  verify: warnOfCachedCookies,
};

function warnOfCachedCookies({ folders }: LoadedSite, mistakes: Mistakes): void {
  for (const [name, { brick, files }] of folders) {
    const { cache, data } = brick.options as { cache?: unknown; data?: Partial<Marked> };
    if (!cache || !data?.[REMOTE]?.setsCookies) continue;
    const message = `"${name}" is cached, so it never sets its "cookies". Drop "cache", or "cookies".`;
    mistakes.warn('BAD_BRICK', message, files.data!);
  }
}

function calledDirectly(): BrickpipeError {
  const advice = 'Make it the default export of data.ts, or give it to Brick.create.';
  return new BrickpipeError('BAD_BRICK', `What remote() returns can't be called from another handler. ${advice}`);
}
