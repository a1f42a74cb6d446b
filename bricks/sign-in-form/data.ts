import { demo } from '../_lib/seed.js';

export default () => ({ demo });
