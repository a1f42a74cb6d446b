import { query } from '../../database.js';

export default async (_context, { signal }) => ({ navigation: await query('navigation', signal) });
