// The process in which `brickpipe dev` runs a site. Its one argument is the config file, if that was named.
import { runChild } from '../dev/child.js';
import { loadSettings } from './config.js';

await runChild(() => loadSettings({ config: process.argv[2] }));
