import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { ROOT, makeReference } from './reference.js';

writeFileSync(path.join(ROOT, 'docs/api.md'), makeReference());
