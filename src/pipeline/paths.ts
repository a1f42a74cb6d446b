import type { Context } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';

const UNSAFE = new Set(['__proto__', 'constructor', 'prototype']);

/** Splits `'user.addresses.0.city'`, refusing what would lead to a prototype. */
export function parsePath(dotted: unknown, role: 'from' | 'to'): string[] {
  const steps = typeof dotted === 'string' ? dotted.split('.') : [''];
  if (!steps.some((step) => step === '' || UNSAFE.has(step))) return steps;
  const message = `top() can't use ${JSON.stringify(dotted)} as its "${role}" path. Give field names joined by dots, as in 'user.id'.`;
  throw new BrickpipeError('BAD_ARGUMENT', message);
}

export function readPath(value: unknown, steps: string[]): unknown {
  return steps.reduce((owner, step) => (owner as Context | null | undefined)?.[step], value) ?? null;
}

/** Copies each object on the way down, since it may be the caller's, or a brick's. */
export function writePath(target: Context, [step, ...rest]: string[], value: unknown): Context {
  const inner = target[step!];
  const copy = (): Context =>
    Array.isArray(inner) ? ([...inner] as object as Context) : typeof inner === 'object' ? { ...inner } : {};
  target[step!] = rest.length === 0 ? value : writePath(copy(), rest, value);
  return target;
}
