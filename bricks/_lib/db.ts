import { createClient, type InArgs } from '@libsql/client';
import { seed } from './seed.ts';

// In memory: each process has its own, and starts afresh. A `file:` or `libsql:` URL would keep the data.
const db = createClient({ url: ':memory:' });
await seed(db);

/** Runs one SQL statement, and gives its rows as plain objects. */
export async function query<Row>(sql: string, args: InArgs = []): Promise<Row[]> {
  const { rows } = await db.execute(sql, args);
  return rows.map((row) => ({ ...row }) as Row);
}
