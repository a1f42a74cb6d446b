/** @ts-ignore As in index.cts. */
import runtime = require('./jsx-runtime.js');

export = runtime;
