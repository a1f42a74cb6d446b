export { get } from '../../../../storefront/bricks/shop/router.js';

export const url = '/deferred';
