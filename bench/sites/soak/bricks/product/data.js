export const props = ['id'];
export const cache = { ttl: 3_600_000 };
