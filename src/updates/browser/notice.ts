import type { Answer } from './request.js';

/** A page gives its own with `<meta name="brick-offline" content="…">`, and so on. */
const TEXTS = {
  offline: 'There is no connection. Check it, and try again.',
  unsure: 'No answer came, but that may have worked. Check the page before you try again.',
  failed: 'Something went wrong. Try again.',
  denied: 'You are not allowed to do this. You may have been signed out.',
  'too-large': 'That is too large to send.',
  outdated: 'This page is out of date. Copy what you have typed, and load it again.',
  'not-shown': 'That worked, but the result could not be shown. Load the page again.',
  retry: 'Try again',
  done: 'Done.',
};

let region: HTMLElement | undefined;

export function textFor(name: keyof typeof TEXTS): string {
  return document.querySelector<HTMLMetaElement>(`meta[name=brick-${name}]`)?.content ?? TEXTS[name];
}

export function noticeOf({ problem = 'failed', header }: Answer): HTMLElement {
  const notice = document.createElement('p');
  notice.setAttribute('role', 'alert');
  const message = decodeURIComponent(header?.('Message') ?? '');
  return Object.assign(notice, { className: 'brick-notice', textContent: message || textFor(problem) });
}

/** Has a screen reader say the text. Call it with none beforehand: only a region that is there already is watched. */
export function announce(text = ''): void {
  if (!region?.isConnected) {
    region = document.body.appendChild(document.createElement('div'));
    region.setAttribute('aria-live', 'polite');
    // Not the attribute, which a content security policy may forbid.
    region.style.cssText = 'position:fixed;top:0;width:1px;height:1px;overflow:hidden;clip-path:inset(50%)';
  }
  region.textContent = text;
}
