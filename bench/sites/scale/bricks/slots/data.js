import { itemsOf } from '../../items.js';

export default ({ count }) => ({ items: itemsOf(count) });
