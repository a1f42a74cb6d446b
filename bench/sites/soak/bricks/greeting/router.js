export const get = (req, res) => res.render({ owner: `visit ${req.cookies.visit}` });
