import { demo } from '../_lib/seed.ts';

export default () => ({ demo });
