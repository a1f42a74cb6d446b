import { answersJson } from '../../../api/openapi.js';
import { Schemas } from '../../../api/schemas.js';
import type { Assembly } from '../../../site/assemble.js';
import { shortPath } from '../../../util/mistakes.js';
import { browserScript } from '../../../util/files.js';
import { documentOf, Html, markup, type Printable, tag } from '../html.js';
import type { Entry, History } from './recorder.js';

export const BASE = '/_bricks';

const TABS = { Requests: BASE, Routes: `${BASE}/routes`, Bricks: `${BASE}/bricks` };

const LOGO = new Html(`<svg viewBox="0 0 32 32" width="22" height="22" aria-hidden="true">
<rect x="8.5" y="5" width="15" height="10" rx="2"/><rect y="17" width="15" height="10" rx="2" opacity=".75"/>
<rect x="17" y="17" width="15" height="10" rx="2" opacity=".5"/></svg>`);

const current = (isCurrent: boolean): Printable => isCurrent && markup`aria-current="page"`;
const brickUrl = (name: string): string => `${BASE}/bricks?name=${encodeURIComponent(name)}`;

export const brickLink = (name: string): Html => markup`<a class="link" href="${brickUrl(name)}">${name}</a>`;

const empty = (heading: string, advice: string): Html =>
  markup`<div class="empty"><h1>${heading}</h1><p class="soft">${advice}</p></div>`;

function frame(tab: keyof typeof TABS, main: Html, side?: Printable): Html {
  const tabs = Object.entries(TABS).map(([name, url]) => markup`<a href="${url}" ${current(name === tab)}>${name}</a>`);
  const body = markup`<header class="top"><a class="name" href="${BASE}">${LOGO}<b>brickpipe</b><span class="soft">inspector</span></a>
<nav aria-label="Inspector">${tabs}</nav><a class="site" href="/" target="_blank">Open the site ↗</a></header>
<div class="columns">${side && markup`<nav class="side" id="side" aria-label="${tab}">${side}</nav>`}<main id="main">${main}</main></div>
<script>${new Html(browserScript('inspector'))}</script>`;
  return documentOf(`${tab} · brickpipe`, body);
}

export function requestsPage(_site: Assembly, { requests }: History, query: URLSearchParams): Html {
  const all = requests.flatMap((request) => [request, ...request.updates]).flatMap(({ drawn }) => drawn ?? []);
  if (all.length === 0)
    return frame('Requests', empty('No requests yet', 'Open a page of the site, and its bricks show up here.'));
  const chosen = all.find(({ id }) => !query.has('request') || String(id) === query.get('request'));
  const item = ({ drawn, page, updates }: Entry): Printable => [
    drawn &&
      markup`<a class="request" href="${BASE}?request=${drawn.id}" ${current(drawn === chosen)}>${new Html(drawn.summary)}</a>`,
    updates.length > 0 &&
      markup`<div class="updates" role="group" aria-label="Updates of ${page}">${updates.map(item)}</div>`,
  ];
  const main = chosen ? new Html(chosen.details) : empty('That request is no longer kept', 'Choose a newer one.');
  return frame('Requests', main, requests.map(item));
}

const TONES: Record<string, string> = { GET: 'good', DELETE: 'bad', EVENTS: 'late', SOCKET: 'late', WS: 'late' };

export function routesPage({ table: { routes }, runtime }: Assembly): Html {
  if (routes.length === 0) return frame('Routes', empty('No routes', 'Export a “url” from a brick’s router.ts.'));
  const schemas = new Schemas(runtime.find);
  const rows = routes.map((route) => {
    const { method, url, name, brick, guards, file } = route.info;
    const canOpen = method === 'GET' && /^\/(?!\/)[\w./-]*$/.test(url);
    const shape = answersJson(route) && schemas.outline(schemas.answerOf(route));
    return markup`<tr><td>${tag(method, TONES[method] ?? 'warn')}</td>
<td><code>${canOpen ? markup`<a class="link" href="${url}" target="_blank">${url}</a>` : url}</code></td>
<td>${name}</td><td>${brick && brickLink(brick)}</td><td>${guards.map((guard) => [tag(guard), ' '])}</td>
<td><code class="soft">${file ?? '(config)'}</code></td></tr>
${shape && markup`<tr class="shape"><td></td><td colspan="5">${tag('JSON')} <code class="soft">${shape}</code></td></tr>`}`;
  });
  const heads = ['Method', 'URL', 'Name', 'Brick', 'Guards', 'Source'].map((head) => markup`<th>${head}</th>`);
  const table = markup`<h1 class="title">Routes <span class="soft">${routes.length}</span></h1>
<section class="panel"><table class="routes"><thead><tr>${heads}</tr></thead><tbody>${rows}</tbody></table></section>`;
  return frame('Routes', table);
}

const FORMS = { page: 'Rendered', html: 'HTML', data: 'Data' };

export function bricksPage({ catalogue }: Assembly, { samples }: History, query: URLSearchParams): Html {
  const { folders, bricks } = catalogue;
  // A plain template is listed both with its extension and without.
  const names = [...new Set([...folders.keys(), ...[...bricks.values()].map(({ name }) => name)])];
  const chosen = bricks.get(query.get('name') ?? names[0] ?? '')?.name;
  const list = names.map(
    (name) => markup`<a class="brick" href="${brickUrl(name)}" ${current(name === chosen)}><b>${name}</b>
<small>${folders.has(name) ? !bricks.get(name)!.view && 'no view' : 'template'}</small></a>`,
  );
  if (chosen === undefined) return frame('Bricks', empty('No such brick', 'Add one with: brickpipe new NAME'), list);

  const folder = folders.get(chosen)?.files.folder;
  const form = Object.keys(FORMS).find((one) => one === query.get('as')) ?? 'page';
  const choices = Object.entries(FORMS).map(
    ([value, label]) =>
      markup`<label><input type="radio" name="as" value="${value}" ${value === form && 'checked'}> ${label}</label>`,
  );
  const main = markup`<h1 class="title">${chosen}</h1><p class="facts soft">${folder ? shortPath(folder) : 'A plain template.'}</p>
<form class="bench" action="${BASE}/preview" target="preview"><input type="hidden" name="name" value="${chosen}">
<section class="panel"><header><label for="params">Parameters</label><button>Render</button></header>
<textarea id="params" name="params" spellcheck="false">${query.get('params') ?? samples.get(chosen) ?? '{}'}</textarea></section>
<section class="panel"><header>${choices}</header>
<div class="stage"><iframe name="preview" title="The brick alone"></iframe></div></section></form>`;
  return frame('Bricks', main, list);
}
