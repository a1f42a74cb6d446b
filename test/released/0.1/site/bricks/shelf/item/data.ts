export const batch = async (list) =>
  list.map(({ id }) => (id < 3 ? { label: `${id} of ${list.length}` } : new Error('Sold out')));
