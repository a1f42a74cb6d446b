export const url = '/prices';
