import { held } from '../_lib/gate.ts';

export const defer = true;

export default async function (params, { req }) {
  if (req.query.hold) await held();
  return { advice: 'Take an umbrella' };
}
