import { isDeepStrictEqual } from 'node:util';
import maxBy from 'lodash/maxBy.js';
import sum from 'lodash/sum.js';
import { type DefaultTreeAdapterTypes as Tree, parse } from 'parse5';
import type { Address } from '../updates/address.js';
import { isTypoOf } from '../util/check.js';
import type { Context } from '../util/context.js';
import { refuse } from '../util/errors.js';
import { PARAMETER } from '../util/url.js';
import { fieldsFor } from './show.js';

type Setting = 'action' | 'method' | 'enctype';
type Attribute = 'id' | 'name' | 'value' | 'form' | 'disabled' | 'checked' | 'selected' | 'multiple';

/** With its attributes. `disabled` may be that of a group around it. */
interface Element extends Partial<Record<Attribute | Setting | `form${Setting}`, string>> {
  tag: string;
  type: string;
  text: string;
  offset: number;
  below: Element[];
  inForm?: Element;
}

/** A form as one of its buttons sends it. No other button is among its `controls`. */
type Sending = Pick<Element, 'method' | 'enctype'> & { url: URL; address: Address; controls: Element[] };

/** What a browser without scripts would send for one of a page's forms. */
export function submission(html: string, page: URL, wanted: Address, fields: Context): [URL, RequestInit['body']] {
  const { url, controls, method, enctype } = choose(sendingsIn(html, page), wanted, fields, page);
  const form = `The form of "${wanted.brick}"`;
  if (method?.toLowerCase() !== 'post') refuse(`${form} would be sent by GET. Give it method="post".`);

  // A test may send a field that the form doesn't have, as anyone can, but a slip would only leave the real one as it is.
  const names = controls.map(({ name }) => name!);
  for (const name of Object.keys(fields).filter((one) => !names.includes(one))) {
    const meant = names.find((one) => isTypoOf(name, one) && !Object.hasOwn(fields, one) && !/\d/.test(one));
    if (meant) refuse(`${form} has no field "${name}". Did you mean "${meant}"?`);
  }

  const given = Object.entries(fields).flatMap(([name, value]) => {
    const box = typeof value === 'boolean' && controls.find((one) => isBox(one) && one.name === name);
    return fieldsFor(name, box ? valuesOf({ ...box, checked: value ? '' : undefined }) : value);
  });
  const replaced = new Set([...Object.keys(fields), ...given.map(([name]) => name)]);
  // Of a group of radio buttons, only the last to be checked stays so.
  const radios = new Map(
    controls.flatMap((one) => (one.type === 'radio' && 'checked' in one ? [[one.name, one]] : [])),
  );
  const isKept = (one: Element): boolean =>
    !replaced.has(one.name!) && (one.type !== 'radio' || radios.get(one.name) === one);
  const kept = controls.filter(isKept).flatMap((one) => fieldsFor(one.name!, valuesOf(one)));

  const isMultipart = enctype?.toLowerCase() === 'multipart/form-data';
  if (!isMultipart && given.some(([, value]) => typeof value !== 'string'))
    refuse(`${form} would send only a file's name. Give it enctype="multipart/form-data".`);
  const body = isMultipart ? new FormData() : new URLSearchParams();
  for (const [name, value] of [...kept, ...given]) {
    if (typeof value === 'string') body.append(name, value.replace(/\r\n?|\n/g, '\r\n'));
    else (body as FormData).append(name, isMultipart ? value : '');
  }
  return [url, body];
}

function choose(all: Sending[], wanted: Address, fields: Context, { pathname }: URL): Sending {
  const fitting = all.filter(
    ({ address: { brick, action, props } }) =>
      brick === wanted.brick &&
      action === wanted.action &&
      // A page's own props are in its URL.
      Object.entries(wanted.props ?? {}).every(([name, value]) => !props || isSame(props[name], value)),
  );
  const labels = [...new Set((fitting[0] ? fitting : all).map(({ address }) => labelOf(address)))];
  const list = labels.slice(0, 20).join(', ') || 'no form that sends an action';
  if (!fitting[0]) refuse(`${pathname} has no form for ${labelOf(wanted)}. It has ${list}.`);
  if (labels.length > 1) refuse(`${pathname} has several such forms. Choose one with "props": ${list}.`);

  // One instance may have a form for each of its rows, which differ in a hidden field or in their button.
  function fit({ type, name, value = '' }: Element): number {
    if (!/^(hidden|submit)$/.test(type) || !Object.hasOwn(fields, name!)) return 0;
    return isSame(value, fields[name!]) ? 2 : type === 'submit' ? 1 : -2;
  }
  return maxBy(fitting, ({ controls }) => sum(controls.map(fit)))!;
}

const labelOf = ({ brick, action, props = {} }: Address): string =>
  `${brick}.${action}${Object.keys(props).length > 0 ? ` ${JSON.stringify(props)}` : ''}`;

/** A prop that came from a path is text, which a test needn't know. */
const isSame = (one: unknown, other: unknown): boolean =>
  typeof one === 'object' ? isDeepStrictEqual(one, other) : String(one) === String(other);

function sendingsIn(html: string, page: URL): Sending[] {
  const elements = elementsIn(parse(html, { scriptingEnabled: false, sourceCodeLocationInfo: true }), {});
  const forms = new Map(elements.filter(({ tag }) => tag === 'form').map((form) => [form, [] as Element[]]));
  let last: Element | undefined;
  for (const one of elements) {
    if (one.tag === 'form') last = one;
    if (!isSent(one)) continue;
    // The parser empties a form that is around a table's cells, but its controls still belong to it.
    const around = one.inForm ?? (/<\/form/i.test(html.slice(last?.offset, one.offset)) ? undefined : last);
    forms.get((one.form ? elements.find(({ id }) => id === one.form) : around)!)?.push(one);
  }
  return [...forms].flatMap(([form, all]) =>
    // Pressing Enter sends a form that has no button for its own action.
    [...all.filter(({ type }) => type === 'submit'), undefined].flatMap((button) => {
      const { formaction = form.action, formmethod: method = form.method } = button ?? {};
      // After refused input, the page's own URL is an address. A form that only inherits that is another one.
      const url = formaction?.includes(PARAMETER) ? URL.parse(formaction, page.href) : null;
      const payload = url?.searchParams.get(PARAMETER)?.match(/^(eyJ[\w-]+)\./)?.[1];
      if (!url || !payload) return [];
      const address = JSON.parse(Buffer.from(payload, 'base64url').toString());
      const controls = all.filter((one) => one.name && (one.type !== 'submit' || one === button));
      return { url, address, controls, method, enctype: button?.formenctype ?? form.enctype };
    }),
  );
}

function elementsIn({ childNodes }: Tree.ParentNode, around: Pick<Element, 'disabled' | 'inForm'>): Element[] {
  return childNodes.flatMap((node) => {
    if (!('tagName' in node)) return [];
    const { tagName: tag } = node;
    const attributes = Object.fromEntries(node.attrs.map(({ name, value }) => [name, value]));
    const type = attributes.type?.toLowerCase() ?? (tag === 'button' ? 'submit' : 'text');
    const text = node.childNodes.map((child) => ('value' in child ? child.value : '')).join('');
    const offset = node.sourceCodeLocation?.startOffset ?? 0;
    const element: Element = { ...around, ...attributes, tag, type, text, offset, below: [] };
    const { disabled } = tag === 'fieldset' || tag === 'optgroup' ? element : around;
    element.below = elementsIn(node, { disabled, inForm: tag === 'form' ? element : around.inForm });
    return [element, ...element.below];
  });
}

function valuesOf(control: Element): (string | Blob)[] {
  const { tag, type, value, text, checked, multiple, below } = control;
  if (type === 'file') return [new File([], '')];
  if (isBox(control)) return checked === undefined ? [] : [value ?? 'on'];
  if (tag !== 'select') return [tag === 'textarea' ? text : (value ?? '')];

  const options = below.filter((one) => one.tag === 'option');
  const marked = options.filter(({ selected }) => selected !== undefined);
  const chosen = multiple === undefined ? [marked.at(-1) ?? options.find(isEnabled) ?? []].flat() : marked;
  return chosen.filter(isEnabled).map((option) => option.value ?? option.text.trim().replace(/\s+/g, ' '));
}

const isEnabled = ({ disabled }: Element): boolean => disabled === undefined;

const isBox = ({ type }: Element): boolean => type === 'checkbox' || type === 'radio';

const isSent = (one: Element): boolean =>
  /^(input|select|textarea|button)$/.test(one.tag) && !/^(button|reset|image)$/.test(one.type) && isEnabled(one);
