import { z } from 'zod';

export const url = '/books/:id/rating';
export const json = true;
export const input = { post: z.object({ id: z.coerce.number(), stars: z.coerce.number().max(5, 'At most 5') }) };

export const post = (req) => req.input;
