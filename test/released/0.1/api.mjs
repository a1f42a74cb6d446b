// The public API of 0.1.0. Its types are in types/.
const anyFunction = () => {};
const pass = (req, res, next) => next();
const schema = { '~standard': { version: 1, vendor: 'example', validate: (value) => ({ value }) } };

const main = {
  Brick: 'object',
  BrickpipeError: 'function',
  Lego: 'function',
  bearer: 'function',
  createSite: 'function',
  remote: 'function',
};

/** The `typeof` of each export. `require('brickpipe/lego')` is the class itself. */
export const entryPoints = {
  brickpipe: { import: main, require: main },
  'brickpipe/lego': {
    import: { Brick: 'object', Lego: 'function', default: 'function' },
    require: { Brick: 'object', setting: 'object', switchLog: 'function', prototype: 'object' },
  },
  'brickpipe/redis': { import: { redisStore: 'function' }, require: { redisStore: 'function' } },
  'brickpipe/package.json': { require: { name: 'string', version: 'string' } },
};

/** The `typeof` of each member of the objects that a user is handed. */
export const members = {
  Brick: { SUCCESS: 'string', FAIL: 'string', TIMEOUT: 'string', create: 'function', find: 'function' },
  'Brick.create()': { Name: 'string' },
  Lego: { Brick: 'object', setting: 'object', switchLog: 'function' },
  'Lego.setting': { get: 'function', set: 'function' },
  'new Lego()': { start: 'function', pipe: 'function', top: 'function', done: 'function', outcomes: 'object' },
  Outcome: { status: 'string', duration: 'number', error: 'object' },
  Finish: { signal: 'object' },
  BrickpipeError: {
    name: 'string',
    message: 'string',
    code: 'string',
    status: 'number',
    file: 'string',
    line: 'number',
    cause: 'object',
    mistakes: 'object',
    faults: 'object',
    headers: 'object',
  },
  Site: {
    express: 'function',
    notFound: 'function',
    errorHandler: 'function',
    routes: 'object',
    listen: 'function',
    attach: 'function',
    close: 'function',
    render: 'function',
    lego: 'function',
    url: 'function',
    invalidate: 'function',
    publish: 'function',
  },
  'site.routes[]': {
    method: 'string',
    url: 'string',
    name: 'string',
    brick: 'string',
    guards: 'object',
    file: 'string',
  },
  BrickRequest: { site: 'object', param: 'function', body: 'object', input: 'object', user: 'object', files: 'object' },
  BrickResponse: { locals: 'object', render: 'function', lego: 'function' },
  DataContext: { req: 'object', signal: 'object' },
  EventStream: {
    lastEventId: 'string',
    signal: 'object',
    send: 'function',
    render: 'function',
    subscribe: 'function',
    close: 'function',
  },
  SocketRequest: { site: 'object', param: 'function', subscribe: 'function' },
};

const route = {
  name: ['page', { '*': 'page' }],
  rules: [{ id: /\d+/ }],
  host: ['shop.example', '*.shop.example', /shop/, ['a.example', /b/]],
  port: [8080, [8080, 8081]],
  middleware: [[], [pass, 'named'], { '*': [pass] }],
  bodyLimit: [1000, '2mb'],
  uploads: [true, false, { fileSize: '2mb', files: 1 }, { fileSize: 1000 }],
  input: [schema, { '*': schema }],
  auth: [true, false, { '*': true }],
  json: [true, false, (data) => data],
  stream: [true, false],
};
const url = ['/other/:id', /^\/other$/, ['/a', /^\/b$/]];

const data = {
  timeout: [0, 200, Infinity],
  critical: [true, false],
  needs: [[], ['other']],
  batch: [(list) => list],
  defer: [true, false],
  cache: [false, { ttl: 0 }, { ttl: 1000, by: ['id'], stale: 1000, tags: ['a'] }, { ttl: Infinity, tags: () => [] }],
  breaker: [{ failures: 5, cooldown: 1000 }],
};
const pipeline = { timeout: [0, 200], concurrency: [1, Infinity] };

/** Each option, with a value of each form that it takes. They suit a site with the bricks `page` and `other`. */
export const options = {
  createSite: {
    root: ['bricks'],
    views: ['templates'],
    public: ['static'],
    view: ['view', 'view.hbs', ['index', 'view']],
    router: ['router', 'router.js', ['routes', 'router']],
    engines: [
      { '.html': 'liquid', '.htm': 'handlebars', '.tpl': 'pug', '.ejs': 'ejs', '.njk': 'nunjucks' },
      { '.tpl': (file, locals, done) => done(null, '') },
    ],
    helpers: [{ euros: anyFunction }],
    locals: [{ shop: 'Folio' }],
    timeout: [0, 200, Infinity],
    deadline: [0, 200, Infinity],
    concurrency: [1, Infinity],
    json: [true, false, (value) => value],
    etag: [true, false],
    routes: [[]],
    use: [[], [pass, 'named', (error, req, res, next) => next(error)]],
    middleware: [{ one: pass, several: [pass, pass] }],
    authenticate: [anyFunction],
    trustedOrigins: [['https://admin.shop.example']],
    trustProxy: [true, false, 1, 'loopback', ['loopback', '10.0.0.0/8']],
    bodyLimit: [1000, '2mb'],
    defaultMethods: [['get', 'post']],
    socket: ['/ws'],
    // A store comes from redisStore(): see redis/site/.
    store: [undefined],
    rootClass: ['auto', 'always'],
    limits: [{}],
    logger: [
      console,
      { error: anyFunction, warn: anyFunction },
      { error: anyFunction, warn: anyFunction, child: anyFunction },
    ],
    serverTiming: [true, false],
    debug: [true, false],
  },
  limits: {
    depth: [10],
    bricks: [10],
    uploadFiles: [10],
    uploadSize: [1000, '2mb'],
    message: [1000, '2mb'],
    liveBuffer: [1000, '2mb'],
    remote: [1000, '2mb'],
    cache: [1000, '2mb'],
  },
  'site.listen': { port: [0], host: ['127.0.0.1'] },
  'router module': { ...route, url, routes: [{ 'get, post /more': 'get' }, { 'get /more': anyFunction }] },
  'route entry': {
    ...route,
    url,
    method: ['post', 'POST', 'all', ['get', 'put']],
    brick: ['page'],
    handler: [anyFunction, 'page.get'],
  },
  'route group': { ...route, prefix: ['/in', '/:lang', ''], routes: [[{ routes: [{ url: '/deep', brick: 'page' }] }]] },
  'data module': data,
  'Brick.create(name, handler, options)': {
    timeout: data.timeout,
    critical: data.critical,
    needs: data.needs,
    defer: data.defer,
    cache: data.cache,
    breaker: data.breaker,
    view: ['user.pug'],
  },
  'Brick.create(definition)': { ...data, name: ['Named'], data: [anyFunction], view: ['user.pug'] },
  'new Lego': pipeline,
  'site.lego': pipeline,
  'Lego.setting': { views: ['views'], 'view engine': ['jade', 'pug'], debug: [true, false] },
  remote: {
    url: ['http://127.0.0.1/a', new URL('https://127.0.0.1/a'), anyFunction],
    headers: [[], ['cookie']],
    primary: [true, false],
  },
  bearer: {
    secret: ['a secret', new Uint8Array([1, 2, 3])],
    jwks: ['https://id.example/jwks.json', new URL('https://id.example/jwks.json'), { keys: [] }],
    issuer: ['a', ['a', 'b']],
    audience: ['a', ['a', 'b']],
    algorithms: [['HS256']],
    clockTolerance: [0, 5000],
  },
  redisStore: { prefix: ['shop'] },
};

/** The exports of a router module that answer on its `url`, and the method that `site.routes` lists for each. */
export const handlers = {
  get: 'GET',
  head: 'HEAD',
  post: 'POST',
  put: 'PUT',
  patch: 'PATCH',
  delete: 'DELETE',
  options: 'OPTIONS',
  events: 'EVENTS',
  connection: 'SOCKET',
  ws: 'WS',
};

export const errorCodes = [
  'BAD_ARGUMENT',
  'BAD_ASSET',
  'BAD_BODY',
  'BAD_BRICK',
  'BAD_FILE',
  'BAD_INPUT',
  'BAD_MESSAGE',
  'BAD_OPTION',
  'BAD_ROUTE',
  'BAD_TEMPLATE',
  'BAD_URL',
  'BREAKER_OPEN',
  'BRICK_FAILED',
  'CANCELLED',
  'CROSS_SITE',
  'DEADLINE',
  'HEADERS_SENT',
  'LIMIT',
  'LOAD_FAILED',
  'METHOD_NOT_ALLOWED',
  'MISSING_PACKAGE',
  'NO_REQUEST',
  'NOT_CACHEABLE',
  'NOT_FOUND',
  'REMOTE_FAILED',
  'STORE_UNREACHABLE',
  'TIMEOUT',
  'UNAUTHORIZED',
  'UNKNOWN_BRICK',
];

/** Each command's number of arguments, and its flags. A flag that ends in `=` takes a value. */
export const commands = {
  brickpipe: { arguments: 0, flags: ['-V', '--version', '-h', '--help'] },
  'brickpipe init': { arguments: 1, flags: [] },
  'brickpipe new': { arguments: 1, flags: ['--url=', '-c=', '--config='] },
  'brickpipe dev': { arguments: 0, flags: ['-p=', '--port=', '--host=', '-c=', '--config='] },
  'brickpipe start': { arguments: 0, flags: ['-p=', '--port=', '--host=', '-w=', '--workers=', '-c=', '--config='] },
  'brickpipe check': { arguments: 0, flags: ['-c=', '--config='] },
  'brickpipe routes': { arguments: 0, flags: ['--json', '-c=', '--config='] },
};
