/** @ts-ignore As in index.cts. */
import jsx = require('./jsx.js');

export = jsx;
