import { readFile } from 'node:fs';
import { bearer } from 'brickpipe';

const mark = (name) => (req, res, next) => {
  res.locals.marks = [...(res.locals.marks ?? []), name];
  next();
};

export default {
  locals: { shop: 'Foxed & Bound' },
  engines: {
    '.html': 'liquid',
    '.ejs': 'ejs',
    '.njk': 'nunjucks',
    '.tpl': (file, locals, done) =>
      readFile(file, 'utf8', (error, text) => done(error, text?.replace('$name', locals.name))),
  },
  helpers: {
    euros: (cents) => `€${(cents / 100).toFixed(2)}`,
    // brickpipe's own messages may be reworded, so the error page shows only this site's.
    apology: (message) => (message.startsWith('Sorry') ? message : ''),
  },
  use: [
    (req, res, next) => {
      res.set('x-shop', 'open');
      res.locals.visitor = req.get('x-visitor') ?? 'guest';
      next();
    },
  ],
  middleware: {
    staff: (req, res, next) => (req.get('x-role') === 'staff' ? next() : res.status(403).send('Staff only')),
    counted: [mark('a'), mark('b')],
  },
  authenticate: bearer({ secret: 'a secret for the site of release 0.1', audience: 'shop' }),
  trustedOrigins: ['https://admin.shop.example'],
  socket: '/ws',
  routes: [
    { url: '/health', handler: () => ({ ok: true }) },
    {
      url: '/old/:id',
      rules: { id: /\d+/ },
      handler: (req, res) => res.redirect(301, `${req.baseUrl}/books/${req.params.id}`),
    },
    { url: '/where', host: '*.shop.example', handler: (req) => ({ host: req.hostname }) },
    { url: '/where', handler: () => ({ host: 'any' }) },
    { url: '/any', method: 'all', handler: (req) => ({ method: req.method }) },
    {
      url: [
        '/files/*path',
        '/legacy/*',
        '/pages{/:page}',
        '/n/:id(\\d+)',
        '/get/:file.:ext',
        /^\/v(\d+)\/(?<topic>\w+)$/,
      ],
      handler: (req) => ({ ...req.params }),
    },
    {
      url: '/sum',
      method: ['get', 'ws'],
      handler: (req) => ({ sum: Number(req.param('a')) + Number(req.param('b', 1)) }),
    },
    {
      prefix: '/in/:lang',
      rules: { lang: /en|fr/ },
      middleware: [mark('outer')],
      routes: [
        { url: '/books/:id', brick: 'book', name: 'local-book' },
        { url: '/notes', handler: 'notes.list', name: 'local-notes' },
        {
          prefix: '/deep',
          middleware: ['counted'],
          routes: [
            { url: '/marks', middleware: [mark('entry')], handler: (req, res) => ({ marks: res.locals.marks }) },
          ],
        },
      ],
    },
    { prefix: '/staff', auth: true, routes: [{ url: '/who', handler: (req) => ({ who: req.user.sub }) }] },
    {
      url: '/mended',
      middleware: [
        (req, res, next) => next(new Error('Sorry, jammed')),
        (error, req, res, _next) => res.status(409).send(error.message),
      ],
      handler: () => ({ reached: true }),
    },
  ],
};
