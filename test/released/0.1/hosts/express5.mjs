// Mounts the site of the current folder in an Express 5 app written as an ES module.
import { pathToFileURL } from 'node:url';
import { createSite } from 'brickpipe';
import express from 'express';

const { default: options } = await import(pathToFileURL('brickpipe.config.mjs').href);
const site = await createSite(options);
const app = express().use('/shop', site.express, site.notFound, site.errorHandler);
const server = app.listen(0, '127.0.0.1', () => console.log(`Listening on http://127.0.0.1:${server.address().port}`));
site.attach(server);
