import type { Book } from '../_lib/books.ts';

export const needs = ['book'];

// The JSON of a page is what its own brick returns.
export default ({ book }: { book: Book }) => ({ book });
