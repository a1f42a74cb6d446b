import { books } from '../_lib/books.ts';

export default function ({ id }: { id: string }) {
  const book = books.find((each) => each.id === Number(id));
  if (!book) throw Object.assign(new Error('Sorry, no such book'), { status: 404 });
  return book;
}
