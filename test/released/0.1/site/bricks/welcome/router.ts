export const url = '/welcome/:userId';
