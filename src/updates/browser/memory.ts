// What a tab carries from one page to the next.
import { plain } from '../../page/browser/dom.js';
import { nameOf } from './address.js';
import { onChange } from './instances.js';
import { type Field, fieldsIn, isEdited, keep, stateOf } from './visitor.js';

const MOST_REMEMBERED = 50;

/** Stores the value, if there is one, and gives what is stored. That is null if the browser keeps nothing. */
function stored<Value>(name: string, value?: Value | null): Value | null {
  try {
    if (value !== undefined) sessionStorage.setItem(`brickpipe.${name}`, JSON.stringify(value));
    return JSON.parse(sessionStorage.getItem(`brickpipe.${name}`)!) as Value | null;
  } catch {
    return null;
  }
}

export const remembered = (name: string): string[] => stored<string[]>(name) ?? [];

export const remember = (name: string, text: string): string[] | null =>
  stored(name, [...new Set([text, ...remembered(name)])].slice(0, MOST_REMEMBERED));

const keyOf = (form: Element): string | undefined => nameOf(plain(form).getAttribute('action'));
const typedIn = (form: Element): Field[] => fieldsIn([form]).filter(({ type }) => !/password|file|hidden/.test(type));

/** Keeps what was typed while this tab goes to a sign-in page. */
export function saveDraft(form: Element): void {
  const draftOf = (field: Field): unknown => isEdited(field) && !/password/i.test(field.name) && stateOf(field);
  stored('draft', [keyOf(form), typedIn(form).map((field) => [field.name, draftOf(field)])]);
}

/** Puts it back, once, when its form shows again. */
export function watchDrafts(): void {
  let draft = stored<[string, [string, string | false][]]>('draft');
  onChange(() => {
    const [key, states = []] = draft ?? [];
    const form = key && [...document.forms].find((one) => keyOf(one) === key);
    if (!form) return;
    stored('draft', (draft = null));
    typedIn(form).forEach((field, index) => {
      const [name, state] = states[index] ?? [];
      if (name === field.name && state) keep(field, state);
    });
  });
}
