import { createCipheriv, createDecipheriv, hash, randomBytes, timingSafeEqual } from 'node:crypto';
import { attempt } from '../util/errors.js';

/** In characters of base64url, of which a MAC has 43. That leaves 132 bits for one half, and 124 for the other. */
const HALF = 22;
const IV_BYTES = 12;
const TAG_BYTES = 16;

type Mac = (purpose: string, text: string) => string;

/** The first secret makes, and all verify. What was made for one `purpose`, a single line, is of no use for another. */
export class Signer {
  readonly #macs: readonly Mac[];

  constructor(secrets: readonly string[]) {
    this.#macs = secrets.map(hmacWith);
  }

  /** Gives two signatures, of which neither tells anything of the other. */
  sign(purpose: string, text: string): [string, string] {
    return halvesOf(this.#macs[0]!(purpose, text));
  }

  verifies(purpose: string, text: string, signature: string, which: 0 | 1 = 0): boolean {
    // Compared as text, since several spellings decode to the same bytes.
    const given = Buffer.from(signature);
    return this.#macs.some((mac) => {
      const right = Buffer.from(halvesOf(mac(purpose, text))[which]);
      return given.length === right.length && timingSafeEqual(given, right);
    });
  }

  /** For what the browser must hand back, and must not read. The result is safe in a URL. */
  seal(purpose: string, text: string): string {
    const mac = this.#macs[0]!;
    // Made of the text, so that no two texts share one.
    const iv = Buffer.from(mac(`iv ${purpose}`, text), 'base64url').subarray(0, IV_BYTES);
    const cipher = createCipheriv('aes-256-gcm', keyOf(mac, purpose), iv);
    return Buffer.concat([iv, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString('base64url');
  }

  unseal(purpose: string, token: string): string | undefined {
    const bytes = Buffer.from(token, 'base64url');
    if (bytes.length < IV_BYTES + TAG_BYTES) return undefined;
    for (const mac of this.#macs) {
      const decipher = createDecipheriv('aes-256-gcm', keyOf(mac, purpose), bytes.subarray(0, IV_BYTES));
      decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
      const text = decipher.update(bytes.subarray(IV_BYTES, -TAG_BYTES));
      if (attempt(() => decipher.final())) return text.toString();
    }
    return undefined;
  }
}

/** HMAC-SHA256, spelled out since a page signs each form, and `createHmac` takes over twice as long. */
function hmacWith(secret: string): Mac {
  // A whole block of ASCII, so that the inner hash can take a text.
  const key = Buffer.from(hash('sha256', `brickpipe ${secret}`));
  const inner = String.fromCharCode(...key.map((byte) => byte ^ 0x36));
  const outer = Buffer.concat([key.map((byte) => byte ^ 0x5c)], key.length + 32);
  return (purpose, text) => {
    const digest = hash('sha256', `${inner}${purpose}\n${text}`, 'binary');
    for (let index = 0; index < digest.length; index++) outer[key.length + index] = digest.charCodeAt(index);
    return hash('sha256', outer, 'base64url');
  };
}

const halvesOf = (mac: string): [string, string] => [mac.slice(0, HALF), mac.slice(HALF)];

const keyOf = (mac: Mac, purpose: string): Buffer => Buffer.from(mac('key', purpose), 'base64url');

const VARIABLE = 'BRICKPIPE_MADE_UP_SECRET';

/** For a site that has no `secret`: the one that this process was handed, or else a new one. */
export const madeUpSecret = (): string => process.env[VARIABLE] || randomBytes(32).toString('base64url');

/** The environment that makes all the children of this process sign alike. */
export const madeUpSecretEnv = (): Record<string, string> => ({ [VARIABLE]: (process.env[VARIABLE] = madeUpSecret()) });
