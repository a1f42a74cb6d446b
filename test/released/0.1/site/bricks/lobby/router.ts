export const url = '/lobby';
export const auth = { '*': true, get: false };

export const get = () => ({});
export const post = (req) => ({ posted: req.user.sub });
