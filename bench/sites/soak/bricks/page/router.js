export const url = '/visits/:visit/customers/:customer';

export const get = (req, res) => res.render({ streamed: 'streamed' in req.query });
