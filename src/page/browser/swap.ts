// `$bp()` is called by the script that follows a deferred brick's templates. Each template names a place in the page,
// marked by the comments `<!--bp:ID-->` and `<!--/bp:ID-->`, and replaces all from one to the other. It leaves nothing
// of its own behind, so the page ends with the DOM that it would have had in one piece.
import { asSent, commentsIn, plain } from './dom.js';

const marks = new Map<string, Comment>();
let isHtmxConfigured = false;

function findMarks(): void {
  for (const comment of commentsIn(document)) if (/^\/?bp:\d+$/.test(comment.data)) marks.set(comment.data, comment);
}

function unmark(mark: Comment): void {
  const { previousSibling: before, nextSibling: after } = mark;
  mark.remove();
  if (!(before instanceof Text && after instanceof Text)) return;
  before.appendData(after.data);
  after.remove();
}

function swap(template: HTMLTemplateElement): void {
  const id = `bp:${template.dataset.bp}`;
  template.remove();
  if (!marks.get(`/${id}`)?.isConnected) findMarks();
  const start = marks.get(id);
  const end = marks.get(`/${id}`);
  if (!start?.isConnected || !end?.isConnected) return;
  const range = new Range();
  range.setStartAfter(start);
  range.setEndBefore(end);
  range.deleteContents();
  range.selectNodeContents('wrapped' in template.dataset ? template.content.firstChild! : template.content);
  const content = range.extractContents();
  for (const element of content.children) $bp.added.push(element);
  end.before(content);
  unmark(start);
  unmark(end);
}

self.$bp = (() => {
  const script = document.currentScript!;
  const templates: HTMLTemplateElement[] = [];
  const before = (node: Node) => plain(node).previousSibling as HTMLTemplateElement | null;
  for (let node = before(script); node && plain(node).dataset?.bp; node = before(node)) templates.unshift(node);
  asSent(() => script.remove());
  for (const template of templates) asSent(() => swap(template));
}) as Stream;

// All that the parser adds from here on is moved or removed.
if (self.$bpRecorder) self.$bpRecorder.isParsing = false;
$bp.added = [document.body];
$bp.end = document.currentScript!.parentNode as HTMLElement;

$bp.unmark = () => {
  findMarks();
  asSent(() => marks.forEach(unmark));
};

// htmx starts when the whole page has been parsed, so until then it is told of each part. Version 2 hasn't read its
// settings by then either.
$bp.ready = () => {
  const { htmx } = self;
  if (!htmx?.process) return;
  const settings = document.querySelector<HTMLMetaElement>('meta[name=htmx-config]');
  if (settings && !isHtmxConfigured && htmx.version < '4') Object.assign(htmx.config, JSON.parse(settings.content));
  isHtmxConfigured = true;
  for (const element of $bp.added.splice(0)) if (element.isConnected) htmx.process(element);
};

// A brick's scripts follow in the response itself, so the browser's parser runs them by its usual rules of order and
// security. Observers are called before the parser runs a script, which is when it is moved to its stand-in.
function moveToStandIn(node: Element): void {
  const label = node.previousSibling;
  const id = node.localName === 'script' && label instanceof Comment && /^bp-script:(\d+)$/.exec(label.data)?.[1];
  if (!id) return;
  (node instanceof SVGElement ? node.parentElement! : label).remove();
  node.remove();
  asSent(() => document.querySelector(`script[data-bp-script="${id}"]`)?.replaceWith(node));
}

const observer = new MutationObserver((records) => {
  for (const { addedNodes } of records) for (const node of addedNodes) moveToStandIn(node as Element);
});
observer.observe($bp.end, { childList: true, subtree: true });
document.addEventListener('DOMContentLoaded', () => observer.disconnect());
asSent(() => document.querySelector('noscript[data-bp-link]')?.remove());
