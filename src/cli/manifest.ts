import { loadDependency } from '../base/packages.js';

/** brickpipe's own package.json. */
export const manifest = loadDependency<{ version: string }>('../../package.json');
