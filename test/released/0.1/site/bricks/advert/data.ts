import { remote } from 'brickpipe';

export default remote({ url: `${process.env.SERVICE}/broken` });
