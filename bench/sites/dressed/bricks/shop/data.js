import { query } from '../../database.js';

export default async (_context, { signal }) => ({
  title: 'Spring catalogue',
  products: await query('products', signal),
});
