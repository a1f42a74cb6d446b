export const url = '/stock';
export const middleware = { '*': ['staff'], get: [], head: [], options: [] };

export const get = () => ({ copies: 3 });
export const post = () => ({ copies: 4 });
export const patch = () => ({ copies: 5 });
export const head = (req, res) => res.set('x-copies', '3').end();
export const options = (req, res) => res.set('x-copies', 'ask').sendStatus(200);
