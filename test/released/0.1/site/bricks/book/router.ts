export const url = '/books/:id';
export const rules = { id: /\d+/ };
export const json = ({ title }: { title: string }) => ({ title });

export function put(req, res) {
  res.status(202).render({ saved: req.body.note });
}

const remove = (req, res) => res.sendStatus(204);
export { remove as delete };
