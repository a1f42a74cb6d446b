export const get = (req, res) => res.redirect(303, `${req.baseUrl}/lobby`);
