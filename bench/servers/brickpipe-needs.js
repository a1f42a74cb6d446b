import { address, ready } from '../harness/child.js';
import { loadSite } from '../harness/site.js';

const site = await loadSite('sites/needs');
await ready(await site.listen(address));
