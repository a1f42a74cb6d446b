import { remote } from 'brickpipe';

export default remote({ url: ({ state }) => `${process.env.SERVICE}/${state}`, primary: true });
