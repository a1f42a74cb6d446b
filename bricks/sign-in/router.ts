import { promisify } from 'node:util';
import type { Handler } from 'brickpipe';
import { z } from 'zod';
import { query } from '../_lib/db.ts';
import { matchesHash } from '../_lib/passwords.ts';
import type { Visitor } from '../_lib/session.ts';

export const url = '/sign-in';

export const input = z.object({
  email: z.string().trim().default(''),
  password: z.string().default(''),
  // Only a path on this site, so that a link can't send people elsewhere once they have signed in.
  next: z
    .string()
    .regex(/^\/(?![/\\])\S*$/)
    .catch('/account'),
});

type Input = z.infer<typeof input>;

export const get: Handler<Input> = (req, res) => res.render({ next: req.input.next });

export const post: Handler<Input> = async (req, res) => {
  const { email, password, next } = req.input;
  const [user] = await query<Visitor & { hash: string | null }>(
    'select id, name, password_hash as hash from users where email = ?',
    [email],
  );
  if (!user?.hash || !(await matchesHash(password, user.hash))) {
    return res.status(422).render({ email, next, problem: 'That email and password don’t match.' });
  }

  // A new session id, in case someone else knows the old one.
  await promisify(req.session.regenerate).call(req.session);
  req.session.visitor = { id: user.id, name: user.name };
  res.redirect(303, next);
};
