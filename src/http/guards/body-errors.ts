import { BrickpipeError } from '../../base/errors.js';

export function broken(why: string, cause?: unknown): BrickpipeError {
  return new BrickpipeError('BAD_BODY', `The request's body is broken: ${why}.`, { status: 400, cause });
}

export function unsupported(what: string): BrickpipeError {
  return new BrickpipeError('BAD_BODY', `The request's body ${what}.`, { status: 415 });
}

export function overLimit(what: string, option: string, value: string): BrickpipeError {
  return new BrickpipeError('LIMIT', `${what} than \`${option}\` allows (${value}).`, { status: 413 });
}

export function tooLarge(limit: number): BrickpipeError {
  return overLimit("The request's body is larger", 'bodyLimit', `${limit} bytes`);
}

export function tooManyFields(limit: number): BrickpipeError {
  return overLimit('The form has more fields', 'bodyLimit', `${maxFields(limit)} fields`);
}

/** Fields cost more to parse than their bytes tell, so their number is bounded too, and grows with the limit. */
export function maxFields(limit: number): number {
  return Math.max(1000, Math.floor(limit / 100));
}
