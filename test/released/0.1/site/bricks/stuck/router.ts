export const url = '/stuck';
