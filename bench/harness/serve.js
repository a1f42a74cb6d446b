import { address, ready } from './child.js';
import { flags } from './flags.js';

/** Serves a site on its own server or, with --mounted, in an Express app. */
export async function serve(site) {
  if (!flags.mounted) return ready(await site.listen(address));
  const { default: express } = await import('express');
  const app = express().disable('x-powered-by');
  app.use(site.express, site.notFound, site.errorHandler);
  return ready(app.listen(address));
}
