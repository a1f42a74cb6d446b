export const url = '/shop';
