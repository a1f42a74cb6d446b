import { z } from 'zod';

export const props = z.object({ cents: z.string().transform(Number), currency: z.enum(['EUR', 'GBP']).default('EUR') });

export default () => ({ vat: 20 });
