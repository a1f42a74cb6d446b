import { setImmediate } from 'node:timers/promises';
import catalogue from '../../../../storefront/catalogue.js';

export async function get(_req, res) {
  await setImmediate();
  res.render({ navigation: catalogue.navigation });
}
