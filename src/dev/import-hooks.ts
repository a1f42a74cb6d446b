// Module hooks that tell of each file that `import` resolves. Node runs them on a thread of their own.
import type { ResolveHook } from 'node:module';
import { BroadcastChannel } from 'node:worker_threads';

export const CHANNEL = 'brickpipe:imports';

export const resolve: ResolveHook = async (specifier, context, next) => {
  const resolved = await next(specifier, context);
  if (resolved.url.startsWith('file:') && !resolved.url.includes('/node_modules/')) {
    const channel = new BroadcastChannel(CHANNEL);
    channel.postMessage(resolved.url);
    channel.close();
  }
  return resolved;
};
