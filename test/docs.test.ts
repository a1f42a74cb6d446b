import { exec } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { serveWith } from './support/cli.js';
import { examplesOf } from './support/manual.js';
import { makeFolder } from './support/site.js';

const root = path.join(import.meta.dirname, '..');
const manual = readdirSync(path.join(root, 'docs')).filter((name) => name.endsWith('.md'));
const pages = ['README.md', ...manual.map((name) => `docs/${name}`)];
const read = (page) => readFileSync(path.join(root, page), 'utf8');

const tidy = (text) => text.replaceAll('\r', '').trim();
const runnable = pages.map(examplesOf).filter(({ files }) => Object.keys(files).length > 0);

test.each(runnable)('the examples of $page run', async ({ files, commands }) => {
  const cwd = makeFolder(files);
  const hasSite = Object.keys(files).some((file) => file.startsWith('bricks/'));
  const origin = hasSite ? (await serveWith(['start'], cwd)).origin : '';
  expect(hasSite || commands.length > 0).toBe(true);
  for (const { command, output } of commands) {
    const local = command
      .replaceAll('http://localhost:3000', origin)
      .replace(/^(npx )?brickpipe /, `node ${root}/dist/bin.js `);
    const { stdout } = await promisify(exec)(local, { cwd });
    expect(tidy(stdout), command).toBe(tidy(output));
  }
});

describe('the manual', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );

  test.each(pages)('%s links only to what exists', (page) => {
    const links = [
      ...read(page)
        .replace(/```[^]*?```/g, '')
        .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
    ];
    const broken = links.filter(([, file, anchor]) => {
      const target = file ? path.join(path.dirname(page), file) : page;
      return !existsSync(path.join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  });

  test('is all listed in the README', () => {
    expect(manual.filter((name) => !read('README.md').includes(`docs/${name}`))).toEqual([]);
  });

  test('names everything that the package exports', () => {
    const source = ['index', 'lego', 'redis', 'testing', 'jsx'].map((entry) => read(`src/${entry}.ts`)).join('\n');
    const exported = [...source.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(([, names]) => names.split(','));
    // The last word of `type Inner as Outer` is the one that users see.
    const names = exported.map((name) => name.trim().split(' ').at(-1)).filter(Boolean);
    const text = pages.map(read).join('\n');
    expect(names).toContain('createSite');
    expect(names.filter((name) => !new RegExp(`\\b${name}\\b`).test(text))).toEqual([]);
  });
});
