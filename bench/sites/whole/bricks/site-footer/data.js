import catalogue from '../../../../storefront/catalogue.js';

export default () => ({ legal: catalogue.legal });
