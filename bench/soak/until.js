import { setTimeout as sleep } from 'node:timers/promises';

/** Resolves to whether `holds` became true in time. */
export async function holdsWithin(ms, holds) {
  for (const start = performance.now(); performance.now() - start < ms; await sleep(100)) {
    if (await holds()) return true;
  }
  return false;
}

export async function until(what, holds) {
  if (!(await holdsWithin(60_000, holds))) throw new Error(`Gave up waiting until ${what}.`);
}
