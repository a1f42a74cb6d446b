import { Brick } from 'brickpipe';

const Total = Brick.create('Total', ({ first }) => ({ sum: first.length }), 'total.pug');

export const url = '/account/:userId';
export const json = true;

export async function get(req, res) {
  const lego = res
    .lego()
    .pipe('user')
    .pipe('account/order-list', 'weather')
    .top('account/order-list', '0', 'first')
    .pipe(Total);
  const data = await lego.done();
  res.set(
    'x-outcomes',
    Object.keys(lego.outcomes)
      .sort()
      .map((key) => `${key}=${lego.outcomes[key].status}`)
      .join(),
  );
  res.render(data);
}
