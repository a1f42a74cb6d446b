/** @ts-ignore As in index.cts. */
import testing = require('./testing.js');

export = testing;
