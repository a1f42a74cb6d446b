// Which elements are open, as a browser has them for tidy HTML. How it recovers from anything else is only noticed.

/** An element that is open, with its ancestors. All pages share it, and what has been learnt of it. */
export interface Open {
  readonly name: string;
  readonly space: 'html' | 'svg' | 'math';
  readonly parent: Open | undefined;
  readonly depth: number;
  /** Text in it has no effect. */
  readonly takesText: boolean;
  readonly steps: Step[];
}

/** What a tag does in some element. */
export interface Step {
  /** An end tag's begins with its slash. Text that isn't blank counts as `#text`. */
  readonly tag: string;
  readonly to: Open;
  /** The depth of the innermost element that stays open. */
  readonly kept: number;
  readonly isTidy: boolean;
  /** It opens an element of SVG or MathML, unless it ends in a slash. */
  readonly mayCloseItself: boolean;
  /** It is a tidy tag, and what follows it is read as usual. */
  readonly isSimple: boolean;
}

type Effect = Pick<Step, 'to' | 'kept' | 'isTidy'>;

export const DOCUMENT: Open = { name: '', space: 'html', parent: undefined, depth: 0, takesText: false, steps: [] };

/** For one element, and for all. Users' HTML may have any number of shapes. */
const MOST_STEPS = { each: 32, all: 10_000 };
let learnt = 0;

const names = (list: string): ReadonlySet<string> => new Set(list.split(' '));

const VOID = names('#text area base br col embed hr img input link meta source track wbr');
const WHOLE = names('script style title textarea xmp iframe noembed noframes noscript');
export const DROPS_NEWLINE: ReadonlySet<string> = names('pre listing');
const SECTIONS = names('html head body');
const IN_HEAD = names('base link meta noframes noscript script style template title');
const OBSOLETE = names('applet basefont bgsound frame frameset image keygen marquee nobr param plaintext rb rtc');
const HEADINGS = names('h1 h2 h3 h4 h5 h6');
const BLOCKS = names(
  'address article aside blockquote center dd details dialog dir div dl dt fieldset figcaption figure footer form ' +
    'h1 h2 h3 h4 h5 h6 header hgroup hr li listing main menu nav ol p pre search section summary table ul xmp',
);
const ENDS_FOREIGN = names(
  'b big blockquote body br center code dd div dl dt em embed font h1 h2 h3 h4 h5 h6 head hr i img li listing menu ' +
    'meta nobr ol p pre ruby s small span strike strong sub sup table tt u ul var',
);
const UNCLEAR_IN_FOREIGN = names('annotation-xml iframe malignmark mglyph noembed noframes noscript textarea xmp');
const HOLDS_HTML = { svg: names('foreignobject desc'), math: names('mi mo mn ms mtext') };
const NEVER_NESTED = names('a button form option select');
const IN_SELECT = names('optgroup option script template');
const OPTIONAL_END = names('caption colgroup dd dt li optgroup option p tbody td tfoot th thead tr');
const TABLE_PARTS = names('caption col colgroup tbody td tfoot th thead tr');
/** A tag inside one of these ends nothing outside it. */
const BARRIERS = names('button dl menu ol select table template ul');
/** The start tags that end an element, besides the parts of a table. */
const ENDED_BY = new Map([
  ['p', BLOCKS],
  ['li', names('li')],
  ...['dd', 'dt'].map((name) => [name, names('dd dt')] as const),
  ['option', names('option optgroup')],
  ['optgroup', names('optgroup')],
]);
/** The elements that take only these children. A browser moves or drops any other. */
const CHILDREN = new Map([
  ['table', names('caption colgroup tbody tfoot thead script style template')],
  ['colgroup', names('col template')],
  ...['thead', 'tbody', 'tfoot'].map((name) => [name, names('tr script style template')] as const),
  ['tr', names('td th script style template')],
]);

/** Whether a tag in it would make an element of SVG or MathML. */
export const isForeign = ({ name, space }: Open): boolean => space !== 'html' && !HOLDS_HTML[space].has(name);

/** Whether the `<head>` or the `<body>` has begun. Before that, a comment and an element go different ways. */
export const hasBegun = (open: Open): boolean => open !== DOCUMENT && open.name !== 'html';

export const isInside = (open: Open, name: string): boolean => nearest(open, (one) => one === name) !== undefined;

function nearest(open: Open | undefined, matches: (name: string) => boolean): Open | undefined {
  while (open && !matches(open.name)) open = open.parent;
  return open;
}

/** Also notes it in the element's `steps`. */
export function stepOf(from: Open, name: string): Step {
  const known = from.steps.find(({ tag }) => tag === name);
  if (known) return known;
  // A copy, since a slice would keep its whole page in memory.
  const tag = [...name].join('');
  const { to, kept, isTidy } = tag.startsWith('/') ? endTag(from, tag.slice(1)) : startTag(from, tag);
  const isSimple = isTidy && tag !== '#text' && !WHOLE.has(tag) && !DROPS_NEWLINE.has(tag);
  const step = { tag, to, kept, isTidy, mayCloseItself: to.depth > kept && to.space !== 'html', isSimple };
  if (from.steps.length < MOST_STEPS.each && tag.length <= 64) from.steps.push(step);
  if (++learnt % MOST_STEPS.all === 0) DOCUMENT.steps.length = 0;
  return step;
}

function startTag(from: Open, name: string): Effect {
  let top = from;
  while (isForeign(top) ? ENDS_FOREIGN.has(name) : ends(name, top.name)) top = top.parent!;
  if (top !== from) {
    const next = stepOf(top, name);
    // Whether a table ends a paragraph depends on the doctype.
    return { ...next, isTidy: next.isTidy && !isForeign(from) && name !== 'table' };
  }
  if (isForeign(from)) return child(from, WHOLE.has(name) ? '' : name, !UNCLEAR_IN_FOREIGN.has(name), from.space);
  if (SECTIONS.has(name)) return hasBegun(from) ? child(from, '', false) : child(from, name, true);
  const implied = hasBegun(from) ? from.name === 'table' && name === 'tr' && 'tbody' : !IN_HEAD.has(name) && 'body';
  if (implied) return { ...stepOf(stepOf(from, implied).to, name), kept: from.depth };
  const space = name === 'svg' || name === 'math' ? name : 'html';
  return child(from, VOID.has(name) || WHOLE.has(name) ? '' : name, isAllowed(name, from), space);
}

/** With no name, nothing stays open. */
function child(parent: Open, name: string, isTidy: boolean, space: Open['space'] = 'html'): Effect {
  const takesText = space !== 'html' || !(name === 'html' || name === 'head' || CHILDREN.has(name));
  const to = name ? { name, space, parent, depth: parent.depth + 1, takesText, steps: [] } : parent;
  return { to, kept: parent.depth, isTidy };
}

function ends(name: string, open: string): boolean {
  if (open === 'head') return !IN_HEAD.has(name) && name !== 'head' && name !== 'html';
  if (TABLE_PARTS.has(name)) return OPTIONAL_END.has(open) && !CHILDREN.get(open)?.has(name);
  return ENDED_BY.get(open)?.has(name) === true;
}

function isAllowed(name: string, parent: Open): boolean {
  const only = CHILDREN.get(parent.name);
  if (only || TABLE_PARTS.has(name)) return only?.has(name) ?? parent.name === 'template';
  const ended = nearest(parent, (open) => BARRIERS.has(open) || ends(name, open));
  const isOutOfPlace =
    OBSOLETE.has(name) ||
    (ended !== undefined && !BARRIERS.has(ended.name)) ||
    (NEVER_NESTED.has(name) && isInside(parent, name)) ||
    (HEADINGS.has(name) && HEADINGS.has(parent.name)) ||
    ((name === 'rt' || name === 'rp') && parent.name !== 'ruby') ||
    (isInside(parent, 'select') ? !IN_SELECT.has(name) : name === 'optgroup');
  return !isOutOfPlace;
}

function endTag(from: Open, name: string): Effect {
  const open = nearest(from, (one) => one === name || one === 'template');
  // What follows the last two goes back into the body, except for comments.
  if (open?.name !== name || name === 'body' || name === 'html') return child(from, '', false);
  const endsOthers = BLOCKS.has(name) || OPTIONAL_END.has(name) || name === 'select';
  const first = nearest(from, (one) => one === name || !(endsOthers && OPTIONAL_END.has(one)));
  return child(open.parent!, '', first === open);
}
