import { describe, expect, test } from 'vitest';
import { brick, makeSite, serve } from '../support/site.js';

const engines = { '.ejs': 'ejs', '.njk': 'nunjucks', '.twig': 'twig' };

class Model {
  #row;

  constructor(row) {
    this.#row = row;
  }

  get title() {
    return this.#row.title;
  }

  get size() {
    return this.#row.size;
  }
}

class Book extends Model {
  get authorName() {
    throw new Error('The author is not loaded.');
  }

  destroy() {
    return 'destroyed';
  }
}

const [emma, dune] = [new Book({ title: 'Emma', size: 'A5' }), new Book({ title: 'Dune', size: 'A4' })];

async function render(extension, view, files = {}) {
  const { site, logs } = await makeSite({ ...brick('page', { [`view.${extension}`]: view }), ...files }, { engines });
  const html = await site.render('page', { book: emma, books: [emma, dune] });
  expect(logs).toEqual([]);
  return html;
}

test.each([
  ['hbs', '{{book.title}}'],
  ['pug', '= book.title'],
  ['ejs', '<%= book.title %>'],
  ['ejs', "<%- include('title', book) %>"],
  ['twig', '{{ book.title }}'],
  ['njk', '{{ book.title }}'],
  ['njk', "{{ (books | sort(false, false, 'title') | last).title }}"],
  ['njk', "{{ (books | sort(attribute='title', reverse=true) | first).title }}"],
  ['njk', "{{ (books | groupby('size')).A5[0].title }}"],
  ['liquid', '{{ book.title }}'],
  ['liquid', "{% if book.size == 'A5' %}{{ book['title'] }}{% endif %}"],
  ['liquid', "{% render 'name', model: book %}"],
  ['liquid', "{{ books | sort: 'title' | map: 'title' | last }}"],
  ['liquid', "{{ books | where: 'size', 'A5' | map: 'title' }}"],
  ['liquid', "{{ books | where_exp: 'b', 'b.size > \"A4\"' | map: 'title' }}"],
])("a model's getter is read in .%s: %s", async (extension, view) => {
  const files = { 'views/title.ejs': '<%= title %>', 'views/name.liquid': '{{ model.title }}' };
  expect(await render(extension, view, files)).toBe('Emma');
});

test.each([
  ['liquid', '{{ book.constructor }}{{ book.__proto__ }}{{ book.destroy }}{{ constructor }}'],
  ['liquid', '{% for b in books %}{{ forloop.constructor }}{{ forloop.__proto__ }}{% endfor %}'],
  [
    'njk',
    "{{ book.constructor }}{{ book.__proto__ }}{{ book[['constructor']] }}{{ range.constructor }}{{ constructor }}",
  ],
])('its class is out of reach in .%s: %s', async (extension, view) => {
  expect(await render(extension, view)).toBe('');
});

describe.each([
  ['hbs', '{{title}}'],
  ['pug', '= title'],
  ['liquid', '{{ title }}'],
  ['ejs', '<%= title %>'],
  ['njk', '{{ title }}'],
  ['twig', '{{ title }}'],
  ['tsx', 'export default ({ title }) => title;'],
])("a model's getters are the fields of a .%s view", (extension, view) => {
  test('whose handler returns it, or that is included with it', async () => {
    const own = { [`view.${extension}`]: view };
    const { text } = await serve(
      {
        ...brick('data', { ...own, router: { url: '/data' }, data: () => emma }),
        ...brick('plain', own),
        ...brick('strict', { ...own, data: { props: ['title'] } }),
        ...brick('list', {
          router: { url: '/list', get: () => ({ books: [emma, dune] }) },
          view: "{{#each books}}{{include 'plain'}}{{include 'strict' this}}{{/each}}{{include 'passing'}}",
        }),
        ...brick('passing', { 'view.pug': "!= brick('plain', books[0]) + brick('strict', books[1])" }),
      },
      { engines },
    );
    expect([await text('/data'), await text('/list')]).toEqual(['Emma', 'EmmaEmmaDuneDuneEmmaDune']);
  });
});

describe('a model that has been through the cache', () => {
  class Ticket {
    id = 7;
    get hidden() {
      return this.id === 7;
    }
    get labels() {
      return [{ text: 'new', of: this }];
    }
    get next() {
      return new Ticket();
    }
  }
  const cache = { ttl: 60_000 };
  const data = { cache, default: () => ({ ticket: new Ticket() }) };
  const SHOWN = '{{#unless ticket.hidden}}SECRET{{/unless}}{{#each ticket.labels}}{{text}} {{of.hidden}}{{/each}}';
  const page = (view) => brick('page', { router: { url: '/' }, data, view });
  const hole = (view) => ({ ...page("{{include 'row'}}"), ...brick('row', { data: { cache: false }, view }) });

  test.each([
    ['a hole', hole(SHOWN), 'new true'],
    [
      'a cached child that goes by it',
      { ...page("{{include 'row' ticket=ticket}}"), ...brick('row', { data: { cache }, view: SHOWN }) },
      'new true',
    ],
    [
      'a brick that needs it',
      {
        ...brick('page', { router: { url: '/' }, data: { needs: ['ticket'] }, view: SHOWN }),
        ...brick('ticket', { data: { cache, default: () => new Ticket() } }),
      },
      'new true',
    ],
    [
      'a json function, and not in its JSON',
      brick('page', { data, router: { url: '/', json: ({ ticket }) => ({ ticket, hidden: ticket.hidden }) } }),
      '{"ticket":{"id":7},"hidden":true}',
    ],
  ])('has its getters in %s', async (_name, files, expected) => {
    const { text } = await serve(files);
    expect([await text('/'), await text('/')]).toEqual([expected, expected]);
  });

  test('fails whoever reads a getter that could not be stored', async () => {
    const { request, logs } = await serve(hole('{{ticket.next.id}}'));
    expect([(await request('/')).status, logs.join()]).toEqual([
      500,
      expect.stringContaining('"next" of a cached model'),
    ]);
  });
});
