export const url = '/search';
export const get = () => ({
  text: 'a "b"',
  page: 2,
  exact: true,
  none: null,
  since: new Date(5),
  filter: { z: [1, '1'], a: 1 },
});
