import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { comments, greeting, page } from '../support.js';
import { brick, serve } from '../../support/site.js';

const scriptsIn = (html) => [...html.matchAll(/<script[^>]* src="(.+?)"/g)].map(([, url]) => url);

test('the script is a hashed file of at most 17.5 kB gzipped, linked once', async () => {
  const { text, request } = await serve({
    ...page("{{include 'greeting' name='A'}}{{include 'comments' postId=id}}"),
    ...greeting(),
    ...comments().files,
  });
  const scripts = scriptsIn(await text('/posts/1'));
  expect(scripts).toEqual([expect.stringMatching(/^\/_assets\/brickpipe-[\da-f]{12}\.js$/)]);
  const script = await request(scripts[0]);
  expect(script.headers.get('cache-control')).toContain('immutable');
  expect(script.text).not.toMatch(/\bimport\s*["'{]/);
  expect(gzipSync(script.text).length).toBeLessThanOrEqual(17_500);
});

test('a page with no instance gets no script', async () => {
  const { text } = await serve({
    ...page("{{include 'card' title='A'}}{{include 'greeting' name='A' lazy=false}}"),
    ...brick('card', { view: '{{title}}', data: { props: ['title'] } }),
    ...greeting(),
  });
  expect(await text('/posts/1')).not.toMatch(/<script|<!--/);
});

test("a page from before an upgrade gets today's script, which is not kept under that name", async () => {
  const { request } = await serve({ ...page("{{include 'greeting' name='A'}}"), ...greeting() });
  const { status, headers, text } = await request('/_assets/brickpipe-000000000000.js');
  expect([status, headers.get('cache-control')]).toEqual([200, 'no-store']);
  expect(text).toContain('brickpipe.instances');
});

test('its sources pass the strict compiler', () => {
  const root = path.join(import.meta.dirname, '..', '..', '..');
  const compiler = path.join(root, 'node_modules', '.bin', 'tsc');
  expect(execFileSync(compiler, ['-p', 'tsconfig.browser.json'], { cwd: root, encoding: 'utf8' })).toBe('');
});
