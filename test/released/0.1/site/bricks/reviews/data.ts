import { remote } from 'brickpipe';

export default remote({
  url: ({ id }) => `${process.env.SERVICE}/reviews/${encodeURIComponent(id)}`,
  headers: ['accept-language'],
});
