import { query } from '../_lib/db.ts';
import type { User } from '../user/data.ts';

export const props = ['user'];

export default async function ({ user }: { user: User }) {
  const [profile] = await query<{ reviewCount: number; meanRating: number | null }>(
    'select count(*) as reviewCount, round(avg(rating), 1) as meanRating from reviews where user_id = ?',
    [user.id],
  );
  return profile!;
}
