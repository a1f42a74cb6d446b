import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('the types follow the pipeline', () => {
  const { stdout, status } = spawnSync('npx', ['tsc', '--project', import.meta.dirname], { encoding: 'utf8' });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
