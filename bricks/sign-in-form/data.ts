import { demo } from '../_lib/seed.ts';

export const props = ['next', 'email?', 'problem?'];

// A page that asks someone to sign in is of no use without the form.
export const critical = true;

export default () => ({ demo });
