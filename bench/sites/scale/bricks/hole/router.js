export const get = (_req, res) => res.render({ number: res.locals.id });
