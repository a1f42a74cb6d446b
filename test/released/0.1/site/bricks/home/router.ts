export const url = '/';
