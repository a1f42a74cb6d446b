// What the visitor has done that is in no attribute, and so needs care while nodes move or are replaced.
import { plain, select } from '../../page/browser/dom.js';
import { KEEP } from './tree.js';

export type Field = HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement;
type Restore = (heirs: Map<Node, Node>) => void;
type Box = HTMLInputElement & { type: 'checkbox' | 'radio' };

/** States that have outlived new HTML, in which they may have become the default. */
const kept = new WeakMap<Field, string>();

export const FIELDS = 'input, textarea, select';
/** An older browser ignores what it doesn't know in `:is`. */
const TOP_LAYER = ':is(dialog:modal, :popover-open)';

export const fieldsIn = (roots: Element[]): Field[] => select(roots, FIELDS);

const isSelect = (field: Field): field is HTMLSelectElement => field instanceof HTMLSelectElement;
const isBox = (field: Field): field is Box => field.type === 'checkbox' || field.type === 'radio';

export function stateOf(field: Field): string {
  if (isSelect(field)) return JSON.stringify([...field.selectedOptions].map(({ value }) => value));
  return isBox(field) ? String(field.checked) : field.value;
}

/** What its HTML says. The browser has its own spelling of a colour or a date, and its own choice of an option. */
function defaultOf(field: Field): string {
  if (isBox(field)) return String(field.defaultChecked);
  if (!isSelect(field) && field.value === field.defaultValue) return field.value;
  const form = document.createElement('form');
  const copy = form.appendChild(field.cloneNode(true) as Field);
  HTMLFormElement.prototype.reset.call(form);
  return stateOf(copy);
}

function setState(field: Field, state: string): void {
  if (stateOf(field) === state) return;
  if (isSelect(field)) {
    const values = JSON.parse(state) as string[];
    for (const option of field.options) option.selected = values.includes(option.value);
  } else if (isBox(field)) field.checked = state === 'true';
  else if (field.type !== 'file' || state === '') field.value = state;
}

export function keep(field: Field, state: string): void {
  setState(field, state);
  kept.set(field, state);
}

export function reset(field: Field): void {
  kept.delete(field);
  setState(field, defaultOf(field));
}

export const isEdited = (field: Field): boolean =>
  kept.get(field) === stateOf(field) || stateOf(field) !== defaultOf(field);

export const hasTyping = (roots: Element[]): boolean => fieldsIn(roots).some(isEdited);

/** Call this before an update, and its result afterwards. The `spent` fields take the state that the new HTML gives. */
export function noteVisitor(roots: Element[], spent: Field[]): Restore {
  const restores = [noteFields(roots, spent), noteTopLayer(), noteFocus(), noteSelection()];
  return (heirs) => restores.forEach((restore) => restore(heirs));
}

function noteFields(roots: Element[], spent: Field[]): Restore {
  const fields = [...new Set([...fieldsIn(roots), ...spent])].filter((field) => !field.closest(`[${KEEP}]`));
  const isSpent = new Set(spent);
  const edited = new Map(fields.filter((one) => !isSpent.has(one) && isEdited(one)).map((one) => [one, stateOf(one)]));
  const emptied = new Set(fields.filter((one) => isSpent.has(one) && isEdited(one)).map(({ form }) => form));
  return (heirs) => {
    // These first, since a radio button that is checked unchecks another.
    for (const field of fields) if (!edited.has(field)) reset(field);
    for (const [field, state] of edited) {
      const heir = (heirs.get(field) ?? field) as HTMLInputElement;
      if (heir !== field && field.type === 'file') heir.files = (field as HTMLInputElement).files;
      keep(heir, state);
    }
    // It is how a library that holds a field's value, as Alpine does, learns to read that again.
    for (const form of emptied) if (form) plain(form).dispatchEvent(new Event('reset', { bubbles: true }));
  };
}

/** In a browser without `moveBefore`, what moves leaves the top layer. */
function noteTopLayer(): () => void {
  const shown = [...document.querySelectorAll<HTMLDialogElement>(TOP_LAYER)].map(plain);
  return () => {
    for (const element of shown.filter((one) => one.isConnected && !one.matches(TOP_LAYER))) {
      if (element.popover) element.showPopover();
      else if (element.open) Object.assign(element, { open: false }).showModal();
    }
  };
}

function noteFocus(): Restore {
  const focused = document.activeElement as HTMLInputElement;
  const { selectionStart: from, selectionEnd: to, selectionDirection, value } = focused;
  const path: HTMLElement[] = [];
  for (let one: HTMLElement = focused; one && one !== document.body; one = plain(one).parentElement!) path.push(one);
  return (heirs) => {
    if (document.activeElement === focused || path.length === 0) return;
    const heir = (heirs.get(focused) ?? focused) as HTMLInputElement;
    // If it is gone, a keyboard's user would have to start from the top of the page.
    const next = [heir, ...path].map(plain).find(({ isConnected }) => isConnected);
    if (next && next.tabIndex < 0 && !next.hasAttribute('tabindex') && !next.isContentEditable) {
      next.setAttribute('tabindex', '-1');
      next.addEventListener('blur', () => next.removeAttribute('tabindex'), { once: true });
    }
    next?.focus({ preventScroll: true });
    if (typeof from === 'number' && heir.value === value) heir.setSelectionRange(from, to, selectionDirection!);
  };
}

/** A selection doesn't follow a node that moves. */
function noteSelection(): () => void {
  const selection = getSelection()!;
  const { anchorNode, anchorOffset, focusNode, focusOffset } = selection;
  const holds = (node: Node | null, offset: number): boolean =>
    node instanceof Text && node.isConnected && offset <= node.length;
  return () => {
    const hasMoved = selection.anchorNode !== anchorNode || selection.focusNode !== focusNode;
    if (hasMoved && holds(anchorNode, anchorOffset) && holds(focusNode, focusOffset))
      selection.setBaseAndExtent(anchorNode!, anchorOffset, focusNode!, focusOffset);
  };
}
