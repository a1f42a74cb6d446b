import { randomBytes } from 'node:crypto';

const VARIABLE = 'BRICKPIPE_MADE_UP_SECRET';

/** For a site that has no `secret`: the one that this process was handed, or else a new one. */
export function madeUpSecret(): string {
  return process.env[VARIABLE] || randomBytes(32).toString('base64url');
}

/** The environment that makes all the children of this process sign alike. */
export function madeUpSecretEnv(): Record<string, string> {
  return { [VARIABLE]: (process.env[VARIABLE] = madeUpSecret()) };
}
