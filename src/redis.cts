/** @ts-ignore As in index.cts. */
import redis = require('./redis.js');

export = redis;
