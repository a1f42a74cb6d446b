export const url = '/gallery';
