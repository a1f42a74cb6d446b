/** @ts-ignore Every supported Node can require an ES module, though TypeScript's "node16" mode says it can't. */
import brickpipe = require('./index.js');

export = brickpipe;
