export const url = '/offers/:id';
export const json = true;

export async function post(req, res) {
  await req.site.invalidate(`offer:${req.params.id}`);
  res.render();
}
