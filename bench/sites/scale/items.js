export const itemsOf = (count) => Array.from({ length: count }, (_, id) => ({ id, slot: `slot-${id}` }));
