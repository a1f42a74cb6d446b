import { readFileSync } from 'node:fs';
import { checkPage } from './content.js';

/** The reference page for a visitor, without the root classes that only `rootClass: 'always'` adds. */
export function storefrontHtml(visitorHtml = 'Ada') {
  return readFileSync(new URL('../storefront/expected.html', import.meta.url), 'utf8')
    .replace(/ class="brk-[\w-]+"|brk-[\w-]+ /g, '')
    .replace('Hello, guest', `Hello, ${visitorHtml}`);
}

/** Starts a server of the storefront for `race`, having checked that it renders the page for each visitor. */
export async function storefrontOn(children, name, script) {
  const server = await children.start(`servers/${script}`);
  await checkPage(`${server.origin}/shop?visitor=%3CGrace%3E`, storefrontHtml('&lt;Grace&gt;'));
  return { name, server, page: await checkPage(`${server.origin}/shop?visitor=Ada`, storefrontHtml()) };
}

/** The limit: a server that has the page's bytes ready. */
export async function constantOn(children) {
  const server = await children.start('servers/constant');
  const page = await checkPage(`${server.origin}/shop?visitor=Ada`, storefrontHtml());
  return { name: 'node:http, a constant', server, page };
}
