import type { Book } from '../_lib/books.ts';
import { findReviews } from '../_lib/reviews.ts';

// Inside the book's page, `book` is there already. At this brick's own URL, it is fetched first.
export const needs = ['book'];

export default async function ({ book }: { book: Book }) {
  return { reviews: await findReviews(book.id) };
}
