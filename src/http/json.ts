import type { Request } from 'express';

const ESCAPES: Record<string, string> = { '<': '\\u003c', '>': '\\u003e', '&': '\\u0026' };

/** A value as `res.json` would write it: by the app's `json replacer`, `json spaces` and `json escape`. */
export function toJson(value: unknown, { app }: Request): string | undefined {
  const text = JSON.stringify(value, app.get('json replacer'), app.get('json spaces')) as string | undefined;
  return app.get('json escape') ? text?.replace(/[<>&]/g, (character) => ESCAPES[character]!) : text;
}
