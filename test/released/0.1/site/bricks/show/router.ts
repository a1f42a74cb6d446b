export const url = '/show/:part';
