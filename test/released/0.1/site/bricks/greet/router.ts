export const url = '/greet/:name';

export const ws = (req) => ({ greeting: req.param('polite') ? 'Good day' : 'Hi' });
