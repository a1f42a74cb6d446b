import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import compression from 'compression';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { brick, gate, makeFolder, serve } from '../support/site.js';
import { openStream } from '../support/stream.js';
import { findNginx } from '../support/tools.js';

const nginx = findNginx();

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts nginx in front of `origin`, until the test ends, and resolves to its own origin. */
async function proxy(origin, settings) {
  const address = `127.0.0.1:${await freePort()}`;
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  const folder = makeFolder({
    'nginx.conf': `daemon off; master_process off; pid nginx.pid; error_log error.log; events {}
      http {
        access_log off; ${folders.join(' ')}
        server { listen ${address}; location = /up { return 204; } location / { proxy_pass ${origin}; ${settings} } }
      }`,
  });
  const child = spawn(nginx, ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log'], { stdio: 'inherit' });
  const exited = once(child, 'exit');
  onTestFinished(() => (child.kill('SIGKILL'), exited));
  await vi.waitFor(() => fetch(`http://${address}/up`), 10_000);
  return `http://${address}`;
}

describe.skipIf(!nginx).each([
  ['defer, over HTTP/1.0', {}, '1.0', []],
  ['stream, over HTTP/1.0', { stream: true }, '1.0', []],
  ['defer, over HTTP/1.0 with compression', {}, '1.0', [compression()]],
  ['defer, over HTTP/1.1', {}, '1.1', []],
])('behind nginx, a page with %s', (_how, router, version, use) => {
  async function open(late) {
    const { origin } = await serve(
      {
        ...brick('page', { router: { url: '/', ...router }, view: "<body><h1></h1>{{include 'late'}}</body>" }),
        ...brick('late', { data: { defer: true, default: late.wait }, view: '<p>late</p>' }),
      },
      { use },
    );
    const stream = await openStream(await proxy(origin, `proxy_http_version ${version};`), {
      'accept-encoding': 'gzip',
    });
    await stream.until('<h1>');
    return stream;
  }

  test('arrives in pieces, and ends whole', async () => {
    const late = gate();
    const stream = await open(late);
    late.open();
    expect([await stream.ended, stream.text]).toEqual([true, expect.stringMatching(/<p>late<\/p>.*<\/body>$/)]);
  });

  test('is visibly broken off when a brick fails', async () => {
    const late = gate();
    const stream = await open(late);
    late.fail(new Error('down'));
    expect([await stream.ended, stream.response.complete]).toEqual([false, false]);
  });
});
