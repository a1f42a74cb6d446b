import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { WebSocket } from 'ws';
import { createService } from '../released/0.1/hosts/service.mjs';
import { repository, serveWith } from '../support/cli.js';
import { clientOf, listen } from '../support/site.js';

export const release = path.join(repository, 'test', 'released', '0.1');
export const recorded = (file) => JSON.parse(readFileSync(path.join(release, file), 'utf8'));

export const HOSTS = {
  'brickpipe start': { args: ['start'], mount: '' },
  'Express 4': { args: [], command: path.join(release, 'hosts', 'express4.cjs'), mount: '/shop' },
  'Express 5': { args: [], command: path.join(release, 'hosts', 'express5.mjs'), mount: '/shop' },
};

const BROWSER = { 'user-agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0' };

/** Serves one of the release's sites with the built package, in a process of its own. */
export async function startSite(folder, host, env = {}) {
  const { args, command, mount } = HOSTS[host];
  const SERVICE = clientOf(await listen(createService())).origin;
  const { origin } = await serveWith(args, path.join(release, folder), { command, env: { SERVICE, ...env } });
  const base = origin + mount;
  return {
    base,
    ask: (request) => (request.messages ? askSocket(base, request) : askHttp(base, request)),
    /** A recorded answer, with its links at this host's mount path. */
    here: (answer) => JSON.parse(JSON.stringify(answer).replaceAll('{mount}', mount)),
  };
}

/** Through `node:http`, since `fetch` adds headers that say "this is a script", and can't set `Host`. */
export async function open(base, { url, method, headers, body }) {
  const request = http.request(base + url, { method, headers: { ...BROWSER, ...headers }, agent: false }).end(body);
  const [response] = await once(request, 'response');
  return response.setEncoding('utf8');
}

async function askHttp(base, request) {
  const response = await open(base, request);
  let text = '';
  let { releaseAfter } = request;
  for await (const chunk of response) {
    text += chunk;
    if (releaseAfter === undefined || !text.includes(releaseAfter)) continue;
    releaseAfter = undefined;
    await askHttp(base, { method: 'POST', url: '/release' });
  }
  const headers = request.keep && Object.fromEntries(request.keep.map((name) => [name, response.headers[name]]));
  return { status: response.statusCode, headers, ...(await lastingPartOf(text, response, request, base)) };
}

/** Leaves out what a later release is free to change. */
async function lastingPartOf(text, { headers }, { words }, base) {
  if (headers.location) return {};
  if (words) return { words: text.match(new RegExp(words.join('|'), 'g')) };
  if (headers['content-type']?.includes('json') && text) return { json: JSON.parse(text, withoutWording) };
  if (headers['content-type']?.includes('event-stream')) return { events: eventsIn(text) };
  const [, tags] = /<!--assets-->([^]*)<!--\/assets-->/.exec(text) ?? [];
  return tags ? { text: text.replace(tags, ''), assets: await assetsIn(tags, base) } : { text };
}

/** The site's own messages start with "Sorry". Any other is brickpipe's. */
function withoutWording(key, value) {
  return key === 'detail' && !value.startsWith('Sorry') ? undefined : value;
}

const eventsIn = (text) => text.split('\n\n').filter((event) => /^data:/m.test(event));

/** Another service's files by their URL, and the site's own by the marks in them, since their names are hashes. */
async function assetsIn(tags, base) {
  const found = [];
  for (const [, url] of tags.matchAll(/ (?:href|src)="([^"]+)"/g)) {
    if (!url.startsWith(path.posix.join(new URL(base).pathname, '_assets/'))) found.push(url);
    else found.push(...((await (await fetch(new URL(url, base))).text()).match(/mark:[\w-]+/g) ?? []));
  }
  return found.sort();
}

async function askSocket(base, { url, headers, messages }) {
  const socket = new WebSocket(base.replace('http', 'ws') + url, { headers });
  const status = await new Promise((resolve, reject) => {
    socket.on('open', () => resolve(101)).on('error', reject);
    socket.on('unexpected-response', (request, response) => resolve(response.statusCode));
  });
  const replies = [];
  for (const message of status === 101 ? messages : []) {
    socket.send(JSON.stringify(message));
    const [reply] = await once(socket, 'message');
    replies.push(JSON.parse(reply, withoutWording));
  }
  socket.terminate();
  return { status, replies };
}
