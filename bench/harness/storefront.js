import { readFileSync } from 'node:fs';
import { checkPage, checkPageWithEtag } from './content.js';

const REFERENCE = readFileSync(new URL('../storefront/expected.html', import.meta.url), 'utf8');
const STYLES = ['shell', 'shop', 'product-card', 'reviews', 'site-footer', 'site-header'];

/** The reference page for a visitor, without the root classes that only `rootClass: 'always'` adds. */
export function storefrontHtml(visitorHtml = 'Ada') {
  return REFERENCE.replace(/ class="brk-[\w-]+"|brk-[\w-]+ /g, '').replace('Hello, guest', `Hello, ${visitorHtml}`);
}

/** The reference page with its root classes, a link for each brick's style, and the locals that it prints. */
function dressedHtml(visitorHtml, language) {
  const canonical = '<link rel="canonical" href="https://shop.example/shop">';
  const styles = STYLES.map((name) => `<link rel="stylesheet" href="/_assets/${name}.css">`).join('');
  return REFERENCE.replace('lang="en"', `lang="${language}"`)
    .replace('</title>', ` | Hearth &amp; Home</title>${canonical}${styles}`)
    .replace('Hello, guest', `Hello, ${visitorHtml}`)
    .replace('</footer>', '<p>© 2025 Hearth Ltd</p></footer>');
}

/** Starts a server of the storefront for `race`, having checked that it renders the page for each visitor. */
export async function storefrontOn(children, name, script, ...args) {
  const server = await children.start(`servers/${script}`, { args });
  const check = args.includes('--etag') ? checkPageWithEtag : checkPage;
  await check(`${server.origin}/shop?visitor=%3CGrace%3E`, storefrontHtml('&lt;Grace&gt;'));
  return { name, server, page: await check(`${server.origin}/shop?visitor=Ada`, storefrontHtml()) };
}

/** The same for the dressed storefront. */
export async function dressedOn(children, name, script, ...args) {
  const server = await children.start(`servers/${script}`, { args });
  const url = `${server.origin}/shop`;
  const other = await checkPageWithEtag(`${url}?visitor=%3CGrace%3E&language=fr`, dressedHtml('&lt;Grace&gt;', 'fr'));
  return { name, server, page: await checkPageWithEtag(`${url}?visitor=Ada`, dressedHtml('Ada', 'en'), other.etag) };
}

/** The limit: a server that has the page's bytes ready. */
export async function constantOn(children) {
  const server = await children.start('servers/constant');
  const page = await checkPage(`${server.origin}/shop?visitor=Ada`, storefrontHtml());
  return { name: 'node:http, a constant', server, page };
}
