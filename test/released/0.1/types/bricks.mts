// A bricks.d.ts that 0.1.0 wrote declares its bricks in this way.
import type { Site } from 'brickpipe';

declare module 'brickpipe' {
  interface Bricks {
    'order-list': { data: string[]; view: true };
    'account/user': { data: { name: string }; view: false };
  }
}

declare const site: Site;

export const data: { orderList: string[] | null; orderListView: string; accountUser: { name: string } | null } =
  await site.lego().pipe('order-list', 'account/user').done();

// @ts-expect-error There is no such brick.
site.lego().pipe('order-lsit');
