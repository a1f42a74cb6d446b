import { setTimeout as sleep } from 'node:timers/promises';
import type { DataContext } from 'brickpipe';
import { z } from 'zod';
import type { Book } from '../_lib/books.ts';
import { query } from '../_lib/db.ts';

export const props = ['book'];

// The page goes out with loading.hbs here. Then view.hbs streams in, or after the timeout fallback.hbs.
export const defer = true;
export const timeout = 2500;

const Delay = z.coerce.number().min(0).max(60_000).catch(250);

export default async function ({ book }: { book: Book }, { req, signal }: DataContext) {
  // Plays the part of a slow service: try ?delay=5000 on a book's page.
  await sleep(Delay.parse(req.query.delay), undefined, { signal });

  const picks = await query<Pick<Book, 'id'>>(
    'select id from books where id != ? order by genre = ? desc, abs(year - ?) limit 4',
    [book.id, book.genre, book.year],
  );
  return { picks };
}
