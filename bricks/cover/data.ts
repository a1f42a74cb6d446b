export const props = ['book'];
