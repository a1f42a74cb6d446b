// The page prints the first five.
const SITE = {
  siteName: 'Hearth & Home',
  origin: 'https://shop.example',
  currency: '€',
  company: 'Hearth Ltd',
  year: 2025,
  tagline: 'Things that last',
  description: 'Kettles, tables and more',
  version: '4.2.0',
  environment: 'production',
  cdn: 'https://cdn.shop.example',
  logo: '/logo.svg',
  favicon: '/favicon.ico',
  themeColor: '#224466',
  supportEmail: 'help@shop.example',
  supportPhone: '+44 20 7946 0000',
  timeZone: 'Europe/London',
  languages: ['en', 'fr', 'de'],
  social: { blog: '/blog', feed: '/feed.xml' },
  features: { reviews: true, wishlist: false },
  analyticsId: 'shop-1',
  pageSize: 24,
  freeShippingFrom: 5000,
  returnDays: 30,
  vatRate: 0.2,
  maintenance: false,
};

/** The site's 25 locals, cut or padded to another count. */
export function siteLocals(count = 25) {
  const entries = Object.entries(SITE);
  while (entries.length < count) entries.push([`setting${entries.length}`, `value ${entries.length}`]);
  return Object.fromEntries(entries.slice(0, count));
}

let requests = 0;

/** Adds the five locals of a request. The page prints the first three. */
export function addRequestLocals(locals, { query, headers }, path) {
  locals.visitor = query.visitor ?? 'guest';
  locals.language = query.language ?? 'en';
  locals.path = path;
  locals.requestId = ++requests;
  locals.signedIn = headers.cookie !== undefined;
}

export function setRequestLocals(req, res, next) {
  addRequestLocals(res.locals, req, req.path);
  next();
}
