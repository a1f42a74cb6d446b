import { BrickpipeError } from '../../base/errors.js';
import type { ViewHost } from '../../html/view.js';

/**
 * `{{action 'add'}}` is a default helper, so that any helper or function of the site's by that name comes first. But
 * those aren't told of the page. So the call's argument is passed through a page helper, which takes note of it.
 */
export class ActionHelper {
  #host: ViewHost | undefined;

  readonly noteHost = (host: ViewHost, _root: unknown, name: unknown): unknown => {
    this.#host = host.hasActions ? host : undefined;
    return name;
  };

  readonly call = (...args: unknown[]): string => {
    const host = this.#host;
    this.#host = undefined;
    if (host && args.length === 2) return host.action(args[0]);
    const usage = `"action" is used like this: {{action 'add'}}, in a brick that exports "actions" and "props".`;
    throw new BrickpipeError('BAD_TEMPLATE', usage);
  };
}
