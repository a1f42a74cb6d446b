export const url = '/me';
export const auth = true;

export const get = (req) => ({ name: req.user.sub });
