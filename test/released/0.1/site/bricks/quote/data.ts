import { remote } from 'brickpipe';

export default remote({ url: new URL('/text', process.env.SERVICE) });
