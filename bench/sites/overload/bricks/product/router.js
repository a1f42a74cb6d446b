export const url = '/product';
