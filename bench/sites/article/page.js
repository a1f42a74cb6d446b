export const BODY = ''.padEnd(50_000, 'Some words. ');
export const COMMENTS = Array.from({ length: 200 }, (_, index) => ({ id: index + 1 }));

export const HTML = `<article>${BODY}${COMMENTS.map(({ id }) => `<button>Like ${id}</button>`).join('')}</article>`;
