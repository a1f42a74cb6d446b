/** Undoes percent escapes. Gives undefined if one is broken. */
export function decode(text: string): string | undefined {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text;
  } catch {
    return undefined;
  }
}
