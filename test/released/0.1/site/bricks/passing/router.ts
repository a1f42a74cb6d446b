export const get = (req, res, next) => next();
