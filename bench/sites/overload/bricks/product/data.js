import catalogue from '../../../../storefront/catalogue.js';

export default () => ({ products: catalogue.products.slice(0, 24) });
