/** One slash, and then nothing that a browser reads as a second: it takes `\` for `/`, and skips tabs and line ends. */
const LOCAL_PATH = /^\/(?![/\\])\P{Cc}*$/u;

/**
 * Returns `url` if it is a path on this server, and otherwise `fallback`. Use it before you redirect to an address that
 * came with the request, such as the `next` of a sign-in page.
 *
 * @example
 * res.redirect(303, localUrl(req.query.next));
 */
export function localUrl(url: unknown, fallback: string = '/'): string {
  return typeof url === 'string' && LOCAL_PATH.test(url) ? url : fallback;
}
