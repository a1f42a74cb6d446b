// What is asked of redis/site/, in the form of ../requests.mjs. answers.json holds what 0.1.0 answered, and
// entries.json what it left in Redis, on a server of its own and mounted at /shop.
export default {
  'holes, content and a boundary, in a cached layout': { url: '/books/1?name=Ada&basket=2' },
  'the same entry, for another visitor': { url: '/books/1?name=Bo&basket=3' },
  'a boundary whose hole fails': { url: '/books/1?name=Cy&basket=down' },
  'another key': { url: '/books/2?name=Ada&basket=2' },
  'a fragment': { url: '/books/1?name=Ada&basket=2&format=fragment' },
  'the data of a page': { url: '/books/1?format=json' },
  'assets, a remote, a deferred hole and every kind of key': {
    url: '/search?name=Ada',
    headers: { 'user-agent': 'Googlebot/2.1' },
  },
  'data with no view': { url: '/prices' },
};
