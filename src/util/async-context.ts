import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';

/** Gives a way to run an action later as if it had been called here, as far as any `AsyncLocalStorage` can tell. */
export function captureContext(): <Result>(action: () => Result) => Result {
  const restore = AsyncLocalStorage.snapshot();
  // A resource for each action, so that one's `enterWith` doesn't reach the next.
  return (action) => restore(() => new AsyncResource('brickpipe').runInAsyncScope(action));
}

/** For work that all visitors share: the context in which this module was loaded. */
export const outsideAnyRequest: ReturnType<typeof captureContext> = captureContext();
