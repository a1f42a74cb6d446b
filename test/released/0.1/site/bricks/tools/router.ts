export const url = '/tools';

export async function get({ site }) {
  const { user } = await site.lego().start({ userId: 9 }).pipe('user').done();
  const rows = site.routes.filter(({ url }) => ['/health', '/me', '/books/:id/rating'].includes(url));
  return {
    letter: await site.render('letter', { name: 'Bo' }),
    link: site.url('note', { id: 'a/b', tag: ['x', 'y'], none: null }).replace(/^\/shop/, ''),
    user,
    routes: rows
      .map(({ method, url, name, brick, guards, file }) => JSON.stringify({ method, url, name, brick, guards, file }))
      .sort(),
  };
}
