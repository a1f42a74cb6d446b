import type { RequestHandler } from 'express';

export interface Mount {
  middleware: RequestHandler;
  /** Where `app.use(path, middleware)` has put it; `''` if nowhere, or on a pattern rather than a plain path. */
  path(): string;
}

/**
 * Outside a request there is no `baseUrl` to build links on. But Express 4 and 5 tell a sub-app where they mount it,
 * and take any function with `handle` and `set` for one.
 */
export function mountable(handle: RequestHandler): Mount {
  const app: { mountpath?: unknown; parent?: { path(): string } } & RequestHandler = Object.assign(handle.bind(null), {
    handle,
    set() {},
    emit() {},
  });
  return {
    middleware: app,
    path() {
      const [own] = [app.mountpath].flat();
      const path = typeof own === 'string' ? `${app.parent?.path() ?? ''}${own}` : '';
      return /^[\w\-.~%@/]*$/.test(path) ? path.replace(/\/+(?=\/|$)/g, '') : '';
    },
  };
}
