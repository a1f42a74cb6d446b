// An app's use of the bookshop. typed-client.full.test.ts generates api.d.ts beside a copy of it, compiles it and runs it.
import createClient, { type Middleware } from 'openapi-fetch';
import type { paths } from './api.js';

export async function visit(baseUrl: string, middleware: Middleware) {
  const api = createClient<paths>({ baseUrl, headers: { Accept: 'application/json' } });
  api.use(middleware);

  const shelf = await api.GET('/', { params: { query: { q: 'stoker', genre: 'Gothic' } } });
  const bookId: string = shelf.data!.books![0]!.book.id;
  const params = { path: { bookId } };
  const page = await api.GET('/books/{bookId}', { params });
  const slow = await api.GET('/books/{bookId}', { params, querySerializer: () => 'delay=5000' });
  const narrow = await api.GET('/books/{bookId}', { params: { ...params, query: { include: ['opinions'] } } });
  // @ts-expect-error -- no such part
  const unknownPart = await api.GET('/books/{bookId}', { params: { ...params, query: { include: ['cost'] } } });
  const unknownBook = await api.GET('/books/{bookId}', { params: { path: { bookId: 'ulysses' } } });

  const body = { rating: 5, text: 'It kept me up all night.' };
  const stranger = await api.POST('/books/{bookId}/reviews', { params, body });
  const email = 'demo@example.com';
  const wrong = await api.POST('/sign-in', { body: { email, password: 'ahab' } });
  const signedIn = await api.POST('/sign-in', { body: { email, password: 'call-me-ishmael' } });
  const short = await api.POST('/books/{bookId}/reviews', { params, body: { ...body, text: 'Good' } });
  const posted = await api.POST('/books/{bookId}/reviews', { params, body });
  const reviews = await api.GET('/books/{bookId}/reviews', { params });

  await api.PUT('/basket/{bookId}', { params, body: { copies: 2 } });
  const full = await api.GET('/basket');
  await api.DELETE('/basket/{bookId}', { params });
  const empty = await api.GET('/basket');

  return {
    title: page.data?.book.title,
    related: page.data?.related?.books?.length,
    slow: [slow.data?.related, slow.response.headers.get('brick-failed')],
    narrow: Object.keys(narrow.data!),
    errors: [unknownPart.error?.status, unknownBook.error?.status, stranger.error?.status, wrong.response.status],
    name: signedIn.data?.name,
    fault: short.error?.faults?.[0]?.path,
    newest: [posted.response.status, reviews.data?.reviews[0]?.text],
    basket: [full.data?.total, full.data?.rows?.[0]?.copies, empty.data?.rows],
  };
}

export async function mistakes(api: ReturnType<typeof createClient<paths>>) {
  const params = { path: { bookId: 'dracula' } };
  const { data } = await api.GET('/books/{bookId}', { params });
  // @ts-expect-error -- no such field
  void data?.book.titel;
  // @ts-expect-error -- no such part
  void (await api.GET('/')).data?.cards;
  // @ts-expect-error -- a part may be null
  void data?.related?.books?.[0].book;
  // @ts-expect-error -- no such genre
  await api.GET('/', { params: { query: { genre: 'Cookery' } } });
  // @ts-expect-error -- a rating is a number
  await api.POST('/books/{bookId}/reviews', { params, body: { rating: 'five', text: '' } });
  // @ts-expect-error -- no such route
  await api.GET('/authors');
}
