// The browser's half of a brick's `client.ts`.
import { PAUSE_MARK, SIBLING_CLASS, STAND_IN_CLASS } from '../../engines/html/marks.js';
import { addedIn, asSent, commentsIn, plain, select } from './dom.js';
// oxlint-disable-next-line import/no-unassigned-import
import './late.js';
import { isOwn, stylesLoaded } from './tags.js';

type Client = (root: Element) => unknown;

const STARTED = Symbol.for('brickpipe.started');
const clients = new Map<string, Client>();
const waiting = new Map<Element & { [STARTED]?: Client }, Client>();

/** Starts a client on each root element with a class, now and whenever one appears. */
export default async function watch(className: string, client: Client | undefined): Promise<void> {
  if (typeof client !== 'function') return;
  const links = [...document.querySelectorAll<HTMLLinkElement>('link[rel=stylesheet]')];
  // A client may measure its element.
  await stylesLoaded(links.filter((link) => !link.sheet && isOwn(link)));
  clients.set(className, client);
  notice([...document.getElementsByClassName(className)]);
}

const pauses = (): Comment[] => commentsIn(document).filter(({ data }) => `<!--${data}-->` === PAUSE_MARK);

function notice(elements: Element[]): void {
  for (const element of elements.filter((one) => !plain(one).matches(`.${STAND_IN_CLASS},.${SIBLING_CLASS}`))) {
    for (const name of plain(element).classList) if (clients.has(name)) waiting.set(element, clients.get(name)!);
    // A fragment's script may have been set as innerHTML, which doesn't run it, before this module could adopt it.
    if (element instanceof HTMLScriptElement && isOwn(element)) import(element.src).catch(reportError);
  }
  // While a page streams, the parser is known to have left only the elements that end before a pause.
  const pause = document.readyState === 'loading' && waiting.size > 0 && (pauses().at(-1) ?? document);
  for (const [root, client] of waiting) {
    if (pause && plain(root).compareDocumentPosition(pause) !== Node.DOCUMENT_POSITION_FOLLOWING) continue;
    waiting.delete(root);
    if (!plain(root).isConnected || root[STARTED] === client) continue;
    root[STARTED] = client;
    try {
      client(root);
    } catch (error) {
      reportError(error);
    }
  }
}

function noticeAll(): void {
  if (document.readyState !== 'loading') asSent(() => pauses().forEach((comment) => comment.remove()));
  notice([...document.scripts]);
}

new MutationObserver((records) => {
  // An element may get its class late: from a morph, or when htmx settles one whose id was in the page before.
  const changed = records.filter(({ type }) => type === 'attributes').map(({ target }) => target as Element);
  notice([...select(addedIn(records), '[class*=brk-], script'), ...changed]);
}).observe(document, { childList: true, subtree: true, attributeFilter: ['class'] });

noticeAll();
document.addEventListener('readystatechange', noticeAll);
