export const url = '/shop';
export const get = (req) => ({ visitor: req.query.visitor ?? 'guest' });
