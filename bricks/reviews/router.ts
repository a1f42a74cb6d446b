export const url = '/books/:bookId/reviews';
export const json = true;
