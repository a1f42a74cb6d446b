import { query } from '../_lib/db.ts';
import type { User } from '../user/data.ts';

interface Order {
  id: number;
  bookId: string;
  title: string;
  paid: number;
  status: string;
  placed: string;
}

// In a pipeline, props come from the data of the earlier stages.
export const props = ['user'];

export default async function ({ user }: { user: User }) {
  const orders = await query<Order>(
    `select orders.id, book_id as bookId, title, paid, status, placed
     from orders join books on books.id = book_id
     where user_id = ? order by placed desc`,
    [user.id],
  );
  return { orders };
}
