export const props = ['title'];
