/** Twelve parts of a page: how many ms each takes, and whose results it needs. */
export const PARTS = {
  session: { delay: 10, needs: [] },
  banners: { delay: 25, needs: [] },
  catalogue: { delay: 60, needs: [] },
  stores: { delay: 90, needs: [] },
  user: { delay: 20, needs: ['session'] },
  basket: { delay: 70, needs: ['session'] },
  prices: { delay: 15, needs: ['catalogue'] },
  stock: { delay: 35, needs: ['catalogue'] },
  orders: { delay: 80, needs: ['user'] },
  shipping: { delay: 20, needs: ['basket'] },
  offers: { delay: 30, needs: ['prices', 'user'] },
  suggestions: { delay: 25, needs: ['stock', 'banners'] },
};

/** The fewest stages that meet those needs. */
export const STAGES = [
  ['session', 'banners', 'catalogue', 'stores'],
  ['user', 'basket', 'prices', 'stock'],
  ['orders', 'shipping', 'offers', 'suggestions'],
];

/** The soonest that all these parts can be ready, in ms. */
export function criticalPath(names = Object.keys(PARTS)) {
  return Math.max(0, ...names.map((name) => PARTS[name].delay + criticalPath(PARTS[name].needs)));
}
