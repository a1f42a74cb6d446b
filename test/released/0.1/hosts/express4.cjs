// Mounts the site of the current folder in an Express 4 app written as CommonJS.
const path = require('node:path');
const { createSite } = require('brickpipe');
const express = require('express4');

createSite(require(path.resolve('brickpipe.config.mjs')).default).then((site) => {
  const app = express().use('/shop', site.express, site.notFound, site.errorHandler);
  const server = app.listen(0, '127.0.0.1', () =>
    console.log(`Listening on http://127.0.0.1:${server.address().port}`),
  );
  site.attach(server);
});
