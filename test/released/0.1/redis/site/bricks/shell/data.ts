import { fetched } from '../_lib/source.ts';

export const cache = { ttl: 3_600_000, by: ['heading'], tags: ['shell'] };
export default () => ({ shellEdition: fetched('shell').edition });
