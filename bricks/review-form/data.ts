// After a refused review, `draft` is what was typed and `problems` is what is wrong with it.
export const props = ['bookId', 'draft?', 'problems?'];
