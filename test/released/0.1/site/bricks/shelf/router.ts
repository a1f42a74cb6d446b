export const url = '/shelf';
