import { watchForms } from './forms.js';
import { watchInstances } from './instances.js';
import { watchLazy } from './lazy.js';
import { watchLive } from './live.js';
import { watchDrafts } from './memory.js';
import { watchHistory } from './reload.js';
import { watchSent } from './sent.js';

/** After an upgrade, an answer may link a newer copy of this script. */
const STARTED = Symbol.for('brickpipe.instances');

if (!(STARTED in self)) {
  Object.assign(self, { [STARTED]: true });
  watchSent();
  watchForms();
  watchLazy();
  watchLive();
  watchHistory();
  watchDrafts();
  watchInstances();
}
