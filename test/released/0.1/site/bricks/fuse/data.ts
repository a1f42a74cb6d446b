export const breaker = { failures: 1, cooldown: 3_600_000 };
export default () => Promise.reject(new Error('Down'));
