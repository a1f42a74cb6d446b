export function get(req) {
  if (req.query.basket === 'down') throw new Error('The basket is down');
  return { count: req.query.basket };
}
