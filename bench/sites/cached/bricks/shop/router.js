export const url = '/shop';

export function get(req, res) {
  const { count = 24, visitor = 'guest' } = req.query;
  res.render({ title: 'Spring catalogue', visitor, count: Number(count) });
}
