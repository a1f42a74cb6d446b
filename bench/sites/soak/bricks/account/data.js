import { briefly } from '../../fate.js';

// The one brick that the page cannot do without. It never fails.
export default async function ({ visit }) {
  await briefly();
  return { owner: `visit ${visit}` };
}
