import { remote } from '../../../../../dist/index.js';
import { FRAGMENTS } from '../../page.js';

export default remote({ url: ({ name }) => `${FRAGMENTS}/${name}` });
