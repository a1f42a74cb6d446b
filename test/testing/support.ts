import path from 'node:path';
import { format } from 'node:util';
import { testSite } from 'brickpipe/testing';
import { onTestFinished } from 'vitest';
import { makeFolder } from '../support/site.js';

/** Like `makeSite`, but through the test kit. */
export async function makeTestSite(files, options = {}) {
  const sourceOf = (content) =>
    typeof content === 'string'
      ? content
      : `module.exports = globalThis.testModules[${(globalThis.testModules ??= []).push(content) - 1}];`;
  const sources = Object.entries(files).map(([name, content]) => [name, sourceOf(content)]);
  const folder = makeFolder({ 'package.json': '{}', ...Object.fromEntries(sources) });
  const logs = [];
  const record = (...args) => logs.push(format(...args));
  const site = await testSite({
    root: path.join(folder, 'bricks'),
    logger: { error: record, warn: record },
    ...options,
  });
  onTestFinished(() => site.close());
  const text = async (url, init) => (await site.fetch(url, init)).text();
  return { site, text, logs };
}
