import { readFile } from 'node:fs/promises';
import type { Client } from '@libsql/client';
import { hashPassword } from './passwords.ts';

/** The one sample account that can sign in. The sign-in form shows it to everyone. */
export const demo = { email: 'demo@example.com', password: 'call-me-ishmael' };

export async function seed(db: Client): Promise<void> {
  for (const file of ['schema.sql', 'seed.sql']) {
    await db.executeMultiple(await readFile(new URL(file, import.meta.url), 'utf8'));
  }
  const hash = await hashPassword(demo.password);
  await db.execute('update users set password_hash = ? where email = ?', [hash, demo.email]);
}
