export const url = '/echo';
export const bodyLimit = 200;

export const post = (req) => req.body;
