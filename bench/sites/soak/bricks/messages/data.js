export { TIMEOUT as timeout } from '../../fate.js';
