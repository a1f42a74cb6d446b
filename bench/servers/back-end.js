// A service that takes as long as it is told to, and notes the most calls that it has had at once.
import { address, ready } from '../harness/child.js';
import { createServer } from 'node:http';

let delay = 0;
let running = 0;
let most = 0;

const server = createServer({ keepAliveTimeout: 600_000 }, (_req, res) => {
  most = Math.max(most, ++running);
  setTimeout(() => {
    running--;
    res.end('{}');
  }, delay);
});
await ready(server.listen(address), { setDelay: (milliseconds) => (delay = milliseconds), mostAtOnce: () => most });
