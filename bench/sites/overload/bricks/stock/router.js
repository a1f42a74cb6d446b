export const url = '/stock';
