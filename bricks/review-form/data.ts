export const props = ['bookId'];
