export const url = '/books/:bookId';
export const json = true;
