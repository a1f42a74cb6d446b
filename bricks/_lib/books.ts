import { query } from './db.ts';

export interface Book {
  id: string;
  title: string;
  author: string;
  year: number;
  genre: string;
  /** In pence. */
  price: number;
  blurb: string;
  /** The mean of its reviews, if it has any. */
  rating: number | null;
  reviewCount: number;
  /** Set once a cover has been uploaded. */
  coverId: string | null;
}

/** One query, however many ids. An unknown id gets a 404 error in its place. */
export async function findBooks(ids: string[]): Promise<(Book | Error)[]> {
  const books = await query<Book>(
    `select books.*, round(avg(rating), 1) as rating, count(reviews.id) as reviewCount, covers.id as coverId
     from books
     left join reviews on reviews.book_id = books.id
     left join covers on covers.book_id = books.id
     where books.id in (select value from json_each(?))
     group by books.id`,
    [JSON.stringify(ids)],
  );
  const byId = new Map(books.map((book) => [book.id, book]));
  return ids.map((id) => byId.get(id) ?? Object.assign(new Error('We don’t stock that book.'), { status: 404 }));
}
