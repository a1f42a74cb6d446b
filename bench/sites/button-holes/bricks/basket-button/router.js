export const get = (req) => ({ label: req.headers.cookie ? 'Add another' : 'Add to basket' });
