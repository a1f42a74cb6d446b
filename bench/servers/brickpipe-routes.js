import { address, ready } from '../harness/child.js';
import { loadSite } from '../harness/site.js';
import { routes } from '../sites/routes/table.js';

const site = await loadSite('storefront', { routes });
await ready(await site.listen(address));
