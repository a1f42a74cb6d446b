/** Undoes percent escapes. Gives undefined if one is broken. */
export function decode(text: string): string | undefined {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text;
  } catch {
    return undefined;
  }
}

/** Every byte as an escape. Unlike `encodeURIComponent`, it accepts half a surrogate pair. */
export function escapeAll(text: string): string {
  return Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
}
