import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { repository } from '../support/cli.js';

/** A new release adds a line. If one of these no longer matches, undo the change to its folder. */
const DIGESTS = {
  '0.1': '41cdc232e6183ac1d66b884b48d384c83d638af586c01cfeb5f5c88898316454',
};

const released = path.join(repository, 'test', 'released');
const isTracked = (name) => name !== '.DS_Store' && name !== 'bricks.d.ts';
const sha256 = (content) => createHash('sha256').update(content).digest('hex');

function digestOf(folder) {
  const lines = readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => isTracked(name))
    .map((entry) => {
      const file = path.join(folder, entry.name);
      return `${entry.name} ${entry.isDirectory() ? digestOf(file) : sha256(readFileSync(file))}`;
    });
  return sha256(lines.sort().join('\n'));
}

test('no file that pins a release has been changed, added or removed', () => {
  const versions = readdirSync(released).filter(isTracked);
  expect(Object.fromEntries(versions.map((version) => [version, digestOf(path.join(released, version))]))).toEqual(
    DIGESTS,
  );
});
