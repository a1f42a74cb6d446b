import { remote } from '../../../../../dist/index.js';
import { TIMEOUT } from '../../fate.js';

export const timeout = TIMEOUT;

export default remote({ url: ({ visit }) => `${process.env.BACK_END}/${visit}` });
