import { findBooks } from '../_lib/books.ts';

export const props = ['bookId'];

// All the cards of a page arrive here together, so twelve of them cost one query.
export async function batch(cards: { bookId: string }[]) {
  const books = await findBooks(cards.map((card) => card.bookId));
  return books.map((book) => (book instanceof Error ? book : { book }));
}
