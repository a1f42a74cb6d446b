export const url = '/portal/:id';
