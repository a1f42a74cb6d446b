import { address, ready } from '../harness/child.js';
import { loadSite } from '../harness/site.js';

let logged = 0;
const count = () => logged++;
const site = await loadSite('sites/overload', {
  limits: { requests: Number(process.env.REQUESTS ?? Infinity) },
  logger: { error: count, warn: count },
});
const server = await site.listen(address);
server.keepAliveTimeout = 600_000;
await ready(server, { logged: () => logged });
