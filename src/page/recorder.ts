import { escapeHtml } from '../util/escape.js';
import { browserScript } from '../util/files.js';
import type { Visit } from '../brick/visit.js';
import { RECORDER_ASSET } from './assets/tags.js';
import { nonceOf, type Pieces } from './printer.js';

const ATTRIBUTES = `(?:\\s(?:"[^"]*"|'[^']*'|[^>"'])*)?>`;
/** All that has to come before a page's first script. */
const OPENING = new RegExp(
  `^(?:\\s|<!--[^]*?-->|<(?!!--)[!?][^>]*>|<html${ATTRIBUTES})*(?<head><head${ATTRIBUTES})?`,
  'i',
);
/** How many bytes of a stored page are searched for that. */
const SEARCHED = 8192;

/** Makes browser/recorder.ts the page's first script. It has to run at once, so it is inline wherever that is allowed. */
export function withRecorder(pieces: Pieces, visit: Visit): Pieces {
  const [first = '', ...others] = pieces;
  const text = typeof first === 'string' ? first : first.toString('utf8', 0, SEARCHED);
  const { 0: opening, groups } = OPENING.exec(text)!;
  // A script before the doctype would change how the page is laid out.
  if (!groups!.head && (opening === text || text.startsWith('<!', opening.length))) return pieces;
  const rest = typeof first === 'string' ? first.slice(opening.length) : first.subarray(Buffer.byteLength(opening));
  return [opening + tagFor(visit), rest, ...others];
}

function tagFor(visit: Visit): string {
  const { res, base, runtime } = visit;
  const hasPolicy = res?.hasHeader('Content-Security-Policy') || res?.hasHeader('Content-Security-Policy-Report-Only');
  if (!hasPolicy || nonceOf(visit) !== undefined)
    return inlineScript(browserScript('recorder'), visit, ' data-bp-recorder');
  return runtime.assetTags([RECORDER_ASSET], { base, nonce: undefined, whole: false })[0]!;
}

export function inlineScript(code: string, visit: Visit, attributes = ''): string {
  const nonce = nonceOf(visit);
  return `<script${attributes}${nonce === undefined ? '' : ` nonce="${escapeHtml(nonce)}"`}>${code}</script>`;
}
