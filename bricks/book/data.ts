import { findBooks } from '../_lib/books.ts';

type Params = { bookId: string };

export const props = ['bookId'];

// Whatever needs this book can't do without it, so its 404 becomes the page's.
export const critical = true;

// There is a copy for each set of props. A new review or cover calls `site.invalidate` with the tag.
export const cache = { ttl: 60_000, tags: ({ bookId }: Params) => [`book:${bookId}`] };

export default async function ({ bookId }: Params) {
  const [book] = await findBooks([bookId]);
  if (book instanceof Error) throw book;
  return book;
}
