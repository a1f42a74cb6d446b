import { briefly, drawFault, tooLong } from '../../fate.js';

const FAULTS = {
  'handler throws'() {
    throw new Error('Planned fault');
  },
  'handler hangs'() {},
  'handler renders late': (res) => void tooLong().then(() => res.render({ owner: 'too late' })),
  'handler sends late': (res) => void tooLong().then(() => res.status(503).send('too late')),
};

export function get(_req, res) {
  const fault = drawFault(Object.keys(FAULTS));
  if (fault) FAULTS[fault](res);
  else briefly().then(() => res.render({ owner: `visit ${res.locals.visit}` }));
}
