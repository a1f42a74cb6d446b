// Every visitor asks for the same URL. It asks for the CDN too, which must never get to keep it.
export const url = '/desk';
export const cdn = true;

export const get = (req, res) => res.render({ streamed: 'streamed' in req.query });
