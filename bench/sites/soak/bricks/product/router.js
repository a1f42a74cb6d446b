export const url = '/products/:id';
export const cdn = true;
