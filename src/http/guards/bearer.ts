import type { Request } from 'express';
import type { JSONWebKeySet, JWTVerifyGetKey } from 'jose';
import { assertValid, type Checks, either, exactly, guarding, is, oneOrMore } from '../../util/check.js';
import { BrickpipeError, toError } from '../../util/errors.js';
import { SHORTEST_SECRET } from '../../util/limits.js';

/** The options of `bearer`. Give either `secret` or `jwks`. See docs/auth.md. */
export interface BearerOptions {
  /** The shared secret of tokens signed with HS256, HS384 or HS512. In production, at least 16 bytes. */
  secret?: string | Uint8Array;
  /** The issuer's public keys: the URL of a JSON Web Key Set, or the set itself. */
  jwks?: string | URL | { keys: object[] };
  /** The `iss` that a token must have, or several to choose from. Default: any. */
  issuer?: string | string[];
  /** The `aud` that a token must have, or several to choose from. `jwks` needs it. `false` accepts any. */
  audience?: string | string[] | false;
  /** The signing algorithms to accept. Default: all that fit the key. */
  algorithms?: string[];
  /** By how many ms the issuer's clock may differ from the server's. Default 0. */
  clockTolerance?: number;
}

/** The claims of a verified token, which `bearer` makes `req.user`. See docs/auth.md. */
export interface JwtClaims {
  /** Whom the token is about. */
  sub?: string;
  /** Who issued it. */
  iss?: string;
  /** Whom it is for. */
  aud?: string | string[];
  /** When it expires, in seconds since 1970. */
  exp?: number;
  /** When it becomes valid, in seconds since 1970. */
  nbf?: number;
  /** When it was issued, in seconds since 1970. */
  iat?: number;
  /** Its unique id. */
  jti?: string;
  /** Any other claim. */
  [claim: string]: unknown;
}

const isAddress = (jwks: unknown): jwks is string | URL => typeof jwks === 'string' || jwks instanceof URL;

const NAMES = oneOrMore(is.text);
const areSigning = (value: unknown): boolean => Array.isArray(value) && NAMES[1](value) && !value.includes('none');

const CHECKS: Checks = {
  secret: ['a string or bytes', (value) => typeof value === 'string' || value instanceof Uint8Array],
  jwks: [
    'an http(s) URL, or a key set such as { keys: [...] }',
    (value) => (isAddress(value) ? /^https?:/.test(String(URL.parse(`${value}`))) : Array.isArray(Object(value).keys)),
  ],
  // jose skips the check of a claim whose option is undefined.
  issuer: guarding(NAMES),
  audience: guarding(either(NAMES, exactly(false))),
  algorithms: ['a list such as ["RS256"], without "none"', areSigning],
  clockTolerance: ['a number of milliseconds', (value) => is.time[1](value) && value !== Infinity],
};

/**
 * Makes an `authenticate` function that verifies the JWT in the `Authorization: Bearer` header. See docs/auth.md.
 *
 * @example
 * createSite({ authenticate: bearer({ jwks: 'https://id.example/jwks.json', audience: 'shop' }) });
 */
export function bearer(options: BearerOptions): (req: Request) => Promise<JwtClaims | undefined> {
  assertValid(options, CHECKS, 'bearer()');
  const mistake = mistakeIn(options);
  if (mistake) throw new BrickpipeError('BAD_OPTION', `bearer() ${mistake}`);

  let verifier: ReturnType<typeof createVerifier> | undefined;
  async function authenticate(req: Request): Promise<JwtClaims | undefined> {
    const token = /^Bearer +(\S+)$/i.exec(req.headers.authorization ?? '')?.[1];
    return token === undefined ? undefined : (await (verifier ??= createVerifier(options)))(token);
  }
  return Object.assign(authenticate, { challenge: 'Bearer' });
}

function mistakeIn({ secret, jwks, audience }: BearerOptions): string | undefined {
  if (jwks && secret !== undefined) return 'takes `secret` or `jwks`, not both.';
  if (jwks && audience === undefined) {
    const advice = 'If these keys sign tokens for this site alone, set it to false.';
    return `needs an \`audience\` with \`jwks\`, since an issuer signs other apps' tokens with the same keys. ${advice}`;
  }
  if (jwks) return undefined;
  if (!secret?.length) return 'needs a `secret` or `jwks`. If it comes from the environment, check that it is set.';
  // Anyone who has a public key could sign with it, were it taken for a shared secret.
  if (Buffer.from(secret).includes('-----BEGIN')) return 'got a PEM key as `secret`. Give public keys as `jwks`.';
  if (Buffer.byteLength(secret) >= SHORTEST_SECRET || process.env.NODE_ENV !== 'production') return undefined;
  return `got a \`secret\` of fewer than ${SHORTEST_SECRET} bytes, which can be guessed from any token. Use a long random one.`;
}

async function createVerifier(options: BearerOptions): Promise<(token: string) => Promise<JwtClaims | undefined>> {
  const { createLocalJWKSet, createRemoteJWKSet, errors, jwtVerify } = await import('jose');
  const { secret, jwks, issuer, audience, algorithms = secret ? ['HS256', 'HS384', 'HS512'] : undefined } = options;
  const clockTolerance = (options.clockTolerance ?? 0) / 1000;
  const checks = { issuer, audience: audience || undefined, algorithms, clockTolerance };
  const keySet =
    jwks && (isAddress(jwks) ? createRemoteJWKSet(new URL(jwks)) : createLocalJWKSet(jwks as JSONWebKeySet));

  /** A set that can't be read is our failure, and must not look like a bad token. */
  function explain(cause: unknown): never {
    const badToken = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];
    if (badToken.some((kind) => cause instanceof kind)) throw cause;
    const message = `bearer() could not read the key set ${isAddress(jwks) ? `at ${jwks}` : 'in `jwks`'}`;
    throw new BrickpipeError('REMOTE_FAILED', `${message}: ${toError(cause).message}`, { status: 503, cause });
  }

  async function verify(token: string, key: JWTVerifyGetKey): Promise<JwtClaims | undefined> {
    try {
      return (await jwtVerify(token, key, checks)).payload;
    } catch (error) {
      if (!(error instanceof errors.JOSEError)) throw error;
      // A token may name no key, while the issuer has several.
      for await (const candidate of error instanceof errors.JWKSMultipleMatchingKeys ? error : []) {
        const claims = await verify(token, () => candidate);
        if (claims) return claims;
      }
      return undefined;
    }
  }
  return (token) => verify(token, (...args) => (keySet ? keySet(...args).catch(explain) : Buffer.from(secret!)));
}
