import * as v from 'valibot';

export const props = v.object({ title: v.string() });
