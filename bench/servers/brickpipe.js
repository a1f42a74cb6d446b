// node bench/servers/brickpipe.js [folder], where the folder holds `bricks`: storefront, sites/async, and so on.
import { address, ready } from '../harness/child.js';
import { loadSite } from '../harness/site.js';

const site = await loadSite(process.argv[2] ?? 'storefront');
await ready(await site.listen(address));
