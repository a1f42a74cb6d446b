import { memoized } from '../../util/maps.js';
import { Fixed } from '../../util/tape.js';
import { mistake } from '../engine.js';

export type Contents = 'normal' | 'void' | 'script' | 'style' | 'preformatted' | 'foreign' | 'html' | 'document';

/** `worded` takes "true" and "false" as its values, `handler` holds code, and `link` a URL. */
export type AttributeKind = 'plain' | 'worded' | 'handler' | 'link' | 'class' | 'style' | 'ignored';

const TAG_NAME = /^[a-z][\w.:\u00b7-\uffff-]*$/i;
const ATTRIBUTE_NAME = /^[^\s\p{Cc}"'<>/=\\]+$/u;
const VOID = 'area base br col embed hr img input link meta param source track wbr'.split(' ');
const CONTENTS = new Map<string, Contents>([
  ...VOID.map((name) => [name, 'void'] as const),
  ['script', 'script'],
  ['style', 'style'],
  ['pre', 'preformatted'],
  ['textarea', 'preformatted'],
  ['svg', 'foreign'],
  ['math', 'foreign'],
  ['foreignobject', 'html'],
  ['html', 'document'],
]);
const REACT_NAMES = new Map([
  ['className', 'class'],
  ['htmlFor', 'for'],
]);
/** Names may come from data, so there is a limit to how many are kept. */
const REMEMBERED = 1000;

export const tagOf = memoized((name: string) => {
  if (!TAG_NAME.test(name)) throw mistake(`${JSON.stringify(name)} is not a name that an element can have.`);
  const [open, close] = [`<${name}`, `</${name}>`];
  const bytes = { open: new Fixed(open), close: new Fixed(close) };
  return { contents: CONTENTS.get(name.toLowerCase()) ?? 'normal', open, close, bytes };
}, REMEMBERED);

export const attributeOf = memoized((written: string) => {
  const name = REACT_NAMES.get(written) ?? written;
  return { kind: kindOf(name), bare: ` ${name}`, open: ` ${name}="`, bytes: new Fixed(` ${name}="`) };
}, REMEMBERED);

function kindOf(written: string): AttributeKind {
  if (written === 'children' || written === 'key' || !ATTRIBUTE_NAME.test(written)) return 'ignored';
  const name = written.toLowerCase();
  if (name === 'class' || name === 'style') return name;
  if (/^on[a-z]{3,}$|^srcdoc$/.test(name)) return 'handler';
  if (/^(href|src|action|formaction|xlink:href)$/.test(name)) return 'link';
  const isWorded = /^(aria|data)-|^(contenteditable|draggable|spellcheck|writingsuggestions|value)$/.test(name);
  return isWorded ? 'worded' : 'plain';
}
