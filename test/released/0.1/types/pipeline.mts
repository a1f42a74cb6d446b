import { Brick, type Finish, Lego, type Outcome, remote } from 'brickpipe';
import type * as Released from './released.cjs';
import type { Gives, HasKeys } from './released.cjs';

export type Statics = [
  Gives<
    typeof Brick,
    { SUCCESS: 'success'; FAIL: 'fail'; TIMEOUT: 'timeout'; find: (name: string) => { Name: string } | undefined }
  >,
  Gives<
    typeof Lego,
    { new (options?: Released.LegoOptions): Lego; Brick: typeof Brick; switchLog: (on: boolean) => void }
  >,
  HasKeys<ConstructorParameters<typeof Lego>[0], keyof Released.LegoOptions>,
  Gives<Lego<{ id: number }>, { outcomes: Record<string, Outcome>; done: () => Promise<{ id: number }> }>,
];

Lego.setting.set('views', 'views').set('view engine', 'jade').set('debug', true);
export const settings: [string, string, boolean] = [
  Lego.setting.get('views'),
  Lego.setting.get('view engine'),
  Lego.setting.get('debug'),
];

const User = Brick.create('User', async ({ id }: { id: number }) => ({ info: { id } }), 'user.pug');
const Orders = Brick.create('Orders', ({ userId }: { userId: number }, finish: Finish<string[]>) => {
  if (finish.signal.aborted) finish(Brick.FAIL, new Error('Late'));
  else finish(Brick.SUCCESS, [`order of ${userId}`]);
});
const Letter = Brick.create({
  name: 'Letter',
  view: 'letter.pug',
  needs: [User, 'any-name'],
  timeout: 1,
  critical: true,
  defer: true,
  cache: { ttl: 1, by: ['id'], stale: 1, tags: ({ id }) => [`user:${id}`] },
  breaker: { failures: 1, cooldown: 1 },
  data: (params, { req, signal }) => (signal.aborted ? '' : req.path),
});
const Price = Brick.create({
  name: 'Price',
  batch: async (list: { id: number }[], { signal }) => list.map(({ id }) => (signal.aborted ? new Error('Late') : id)),
});
const Reviews = Brick.create('Reviews', remote({ url: 'http://127.0.0.1/' }));
Brick.create('Every', () => 1, {
  view: 'a.pug',
  needs: [User],
  timeout: 1,
  critical: true,
  defer: true,
  cache: false,
  breaker: { failures: 1, cooldown: 1 },
});
export const withOptions = (options: Released.DataOptions) => [
  Brick.create('A', () => 1, options),
  Brick.create({ ...options, name: 'B' }),
];

export const data: {
  id: number;
  userId: number | null;
  User: { info: { id: number } } | null;
  UserView: string;
  Orders: string[] | null;
  Letter: string | null;
  LetterView: string;
  Price: number | null;
  Reviews: string | null;
} = await new Lego()
  .start({ id: 1 })
  .pipe(User)
  .top(User, 'info.id', 'userId')
  .pipe(Orders, Letter, Price, Reviews)
  .done();

export const name: 'User' = User.Name;
export const same: Lego<{ id: number }> = new Lego().start({ id: 1 }).done(function ({ id }, error) {
  console.log(id.toFixed(), error?.message, this.outcomes);
});
new Lego().start(null).start();

// @ts-expect-error No earlier stage supplies "userId".
new Lego().pipe(Orders);
