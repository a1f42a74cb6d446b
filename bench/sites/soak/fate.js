import { setTimeout } from 'node:timers/promises';

/** The optional bricks' timeout. A brick that is late answers after this. */
export const TIMEOUT = 300;

const CHANCE = 0.01;

/** How often each fault has struck in this process. */
export const struck = {};

/** Draws one of the faults, each with a chance of 1 in 100, or none. */
export function drawFault(faults) {
  const fault = faults[Math.floor(Math.random() / CHANCE)];
  if (fault) struck[fault] = (struck[fault] ?? 0) + 1;
  return fault;
}

export const briefly = () => setTimeout(Math.random() * 20);

/** In three waits, so that even in a stalled process the brick's timer starts before this one and fires before it. */
export async function tooLong() {
  for (const delay of [1, TIMEOUT + 10, 40]) await setTimeout(delay);
}

const DATA_FAULTS = {
  'data throws'() {
    throw new Error('Planned fault');
  },
  'data rejects': () => briefly().then(() => Promise.reject(new Error('Planned fault'))),
  'data hangs': () => new Promise(() => {}),
  'data is late': (result) => tooLong().then(() => result),
};

/** Gives a data handler's result after a moment, unless a fault strikes. */
export function unreliably(result) {
  const fault = drawFault(Object.keys(DATA_FAULTS));
  return fault ? DATA_FAULTS[fault](result) : briefly().then(() => result);
}

/** For an invalidation during a failover, which the store sends again by itself. */
export function tolerateOutage(error) {
  if (error.code !== 'STORE_UNREACHABLE') throw error;
  struck['Redis is unreachable'] = (struck['Redis is unreachable'] ?? 0) + 1;
}
