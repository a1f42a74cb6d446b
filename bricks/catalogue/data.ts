import type { Book } from '../_lib/books.ts';
import { query } from '../_lib/db.ts';
import { input, type Search } from './router.ts';

export default async function ({ search }: { search: Search }) {
  const books = await query<Pick<Book, 'id' | 'title' | 'author'>>(
    `select id, title, author from books
     where instr(lower(title || ' ' || author), lower(:q)) and (:genre is null or genre = :genre)`,
    { q: search.q, genre: search.genre ?? null },
  );
  const genres = input.shape.genre.unwrap().options.map((name) => ({ name, chosen: name === search.genre }));
  return { books, genres };
}
