import type { Handler } from 'brickpipe';
import { z } from 'zod';

export const url = '/';
export const json = true;

// A query that doesn't fit gets a 400 before the handler runs.
export const input = z.object({
  q: z.string().trim().max(80).default(''),
  genre: z.enum(['Adventure', 'Fantasy', 'Gothic', 'Romance'], 'We have no such shelf.').optional(),
});

export type Search = z.infer<typeof input>;

export const get: Handler<Search> = (req, res) => res.render({ search: req.input });
