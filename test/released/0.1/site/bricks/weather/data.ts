export const timeout = 20;
export default () => new Promise(() => {});
