import { query } from '../../database.js';

export default async (_context, { signal }) => ({ legal: await query('legal', signal) });
