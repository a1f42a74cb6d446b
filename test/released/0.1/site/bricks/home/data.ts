import { books } from '../_lib/books.ts';

export default async () => ({ books, html: '<em>new</em>', nothing: [] });
