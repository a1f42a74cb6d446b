import { query } from '../_lib/db.ts';

export interface User {
  id: number;
  name: string;
  email: string;
  joined: string;
}

export const props = ['userId'];

// Without a user the later stages make no sense, so a failure here rejects the pipeline.
export const critical = true;

export default async function ({ userId }: { userId: number }) {
  const [user] = await query<User>('select id, name, email, joined from users where id = ?', [userId]);
  if (!user) throw new Error(`There is no user ${userId}.`);
  return user;
}
