import * as async from './async.js';
import * as storefront from './storefront.js';

export const SUITES = { storefront, async };
