import catalogue from '../../../../storefront/catalogue.js';

export default () => ({ navigation: catalogue.navigation });
