export const url = '/article';
