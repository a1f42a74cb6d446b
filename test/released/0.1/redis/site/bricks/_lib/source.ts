export const fetches: string[] = [];

/** The entries were recorded with EDITION=stored, so a page shows whether its data came from them. */
export function fetched(name: string) {
  fetches.push(name);
  return { edition: process.env.EDITION ?? 'fresh' };
}
