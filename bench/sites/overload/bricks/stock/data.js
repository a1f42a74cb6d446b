import { client } from '../../back-end.js';
import { POOL } from '../../figures.js';

export default client(POOL);
