import path from 'node:path';
import { createSite } from '../../dist/index.js';

/** The site in a folder of bench/, with every default but the ETag, which a suite has to ask for. */
export function loadSite(folder, options = {}) {
  return createSite({ root: path.resolve(import.meta.dirname, '..', folder, 'bricks'), etag: false, ...options });
}
