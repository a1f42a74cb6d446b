import { LATE_ASSET, tagsForHtmx } from '../page/assets/tags.js';
import { escapeHtml } from '../util/escape.js';
import { type Edit, edited } from '../util/javascript.js';
import type { Run } from '../brick/model.js';
import { nextToken } from '../engines/html/markup.js';
import { Body, bodyOf, isHtml } from '../page/body.js';
import { nonceOf } from '../page/printer.js';
import { htmlOf } from '../page/render.js';
import { SCRIPT } from '../page/updates.js';

/** The answer to htmx, which drops a page's head, and would put a fragment's tags among the rows that it swaps in. */
export function htmxBodyOf(run: Run): Body {
  const { visit, wants, shown } = run;
  const { runtime, base, assets = [], req } = visit;
  const page = { base, nonce: nonceOf(visit), whole: wants.layout };
  const all = runtime.assetTags([...assets], page);
  if (all.length === 0 || !isHtml(shown)) return bodyOf(run);

  const html = htmlOf(run);
  // An empty answer is how an element is deleted.
  if (html.trim() === '') return new Body([html]);
  // The site's own styles are only for a page that has a place for them.
  const tags = html.includes(all[0]!) ? all : runtime.assetTags([...assets], { ...page, whole: false });
  const version = req!.headers['hx-request-type'] === undefined ? 2 : 4;
  // For the sake of Back and Forward. A nonce of this request's would not let it run.
  const keeper = version === 2 && wants.layout && tags.length > 0 && page.nonce === undefined ? [LATE_ASSET] : [];
  const swaps = tagsForHtmx([...tags, ...runtime.assetTags(keeper, { ...page, whole: false })], version);

  const bodyStart = html.search(/<\/head\s*>/i) + 1;
  const rest = tags.reduce((text, tag) => text.replace(tag, ''), html.slice(bodyStart));
  const body = visit.assets?.has(SCRIPT) ? withMarksAsElements(rest) : rest;
  return new Body([html.slice(0, bodyStart), body, swaps]);
}

/** In Chrome 150 to 156, the parser that most releases of htmx use drops comments. browser/htmx.ts turns these back. */
function withMarksAsElements(html: string): string {
  const edits: Edit[] = [];
  for (let token = nextToken(html, 0); token; token = nextToken(html, token.end)) {
    const { kind, start, end } = token;
    const mark = kind === 'other' && /^<!--(\/?brick(?: .*)?)-->$/.exec(html.slice(start, end));
    if (mark) edits.push({ start, end, text: `<template data-bp-mark="${escapeHtml(mark[1]!)}"></template>` });
  }
  return edited(html, edits);
}
