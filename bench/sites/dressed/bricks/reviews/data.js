import { query } from '../../database.js';

export default async (_context, { signal }) => ({ reviews: await query('reviews', signal) });
