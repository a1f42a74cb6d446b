// What the storefront's router handlers do, as one would write it without bricks.
import catalogue from '../storefront/catalogue.js';

const { products, navigation, legal, reviews } = catalogue;

export const TITLE = 'Spring catalogue';

export function cardModel(product) {
  return { product, price: (product.cents / 100).toFixed(2), available: product.stock > 0 };
}

export function shopModel({ count = 24, visitor = 'guest' }) {
  const cards = products.slice(0, Number(count)).map(cardModel);
  return { title: TITLE, visitor, navigation, legal, reviews, cards };
}
