export const props = ['name'];
