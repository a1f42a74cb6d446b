export const get = (req) => ({ name: req.query.name });
