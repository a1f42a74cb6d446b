import type { Site } from '../types/site.js';
import { assemble } from './assemble.js';
import { type SiteOptions, toSettings } from './options.js';

/**
 * Loads a folder of bricks. Rejects with all the mistakes that it finds.
 *
 * @example
 * const site = await createSite({ root: 'bricks' });
 * await site.listen({ port: 3000 });
 */
export async function createSite(options: SiteOptions = {}): Promise<Site> {
  return (await assemble(toSettings(options))).site;
}
