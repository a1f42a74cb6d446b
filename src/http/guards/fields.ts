import type { Context } from '../../util/context.js';
import { BrickpipeError } from '../../util/errors.js';
import { obtain } from '../../util/maps.js';

export type Field = [name: string, value: string];

/** All that was sent under one name: `items` from `a=…` and `a[]…`, in order, and `keys` from `a[key]…`. */
type Branch = { items: (string | Branch)[]; keys: Map<string, Branch>; isList: boolean };

const MAX_DEPTH = 32;

/** For queries and both kinds of form. The parsers of Express 4 and 5 nest differently, and lose the 7 of `qty[7]`. */
export function nestFields(fields: Iterable<Field>, numericKeys: boolean | undefined): Context {
  // Two bytes of a name make a branch, which takes hundreds. Real forms have one or two for each field.
  let branchesLeft = 10_000;
  function grow(): Branch {
    if (branchesLeft-- >= 0) return { items: [], keys: new Map(), isList: false };
    throw new BrickpipeError('LIMIT', 'Too many of the fields are deeply nested. Send JSON instead.', { status: 413 });
  }

  function branchAt(branch: Branch, [key, ...rest]: string[]): Branch {
    if (key === undefined) return branch;
    if (key !== '') return branchAt(obtain(branch.keys, key, grow), rest);
    branch.isList = true;
    if (rest.length === 0) return branch;
    // `rows[][a]` and `rows[][b]` fill one row. The next row begins with a name that this one has already.
    const row = branch.items.at(-1);
    if (typeof row !== 'object' || has(row, rest)) branch.items.push(grow());
    return branchAt(branch.items.at(-1) as Branch, rest);
  }

  function valueOf(branch: string | Branch): unknown {
    if (typeof branch === 'string') return branch;
    const items = branch.items.map(valueOf);
    if (branch.keys.size === 0) return branch.isList || items.length > 1 ? items : items[0];
    const places = numericKeys ? undefined : placesIn(branch, numericKeys === false);
    if (places) return [...places.map(valueOf), ...items];
    return items.length === 0 ? objectOf(branch) : [...items, objectOf(branch)];
  }
  const objectOf = ({ keys }: Branch): Context =>
    Object.fromEntries([...keys].map(([key, one]) => [key, valueOf(one)]));

  const root = grow();
  for (const [name, value] of fields) {
    branchesLeft += 3;
    const path = pathOf(name);
    if (name !== '' && !path.includes('__proto__')) branchAt(root, path).items.push(value);
  }
  return objectOf(root);
}

/** Nests what another parser has made of a form, if that has left the names flat, as Express 5's does by default. */
export function renest(body: Context, numericKeys: boolean | undefined): Context {
  const fields = Object.entries(body).flatMap(([name, value]) => [value].flat().map((one) => [name, one] as Field));
  const isFlat = fields.some(([name]) => name.includes('[')) && fields.every(([, one]) => typeof one === 'string');
  return isFlat ? nestFields(fields, numericKeys) : body;
}

/** `rows[][name]` is `['rows', '', 'name']`. A name with other brackets than that is a key as it stands. */
function pathOf(name: string): string[] {
  const [, first, brackets] = /^([^[]+)\[(.*)\]$/s.exec(name) ?? [];
  const keys = brackets?.split('][');
  if (!keys || keys.some((key) => /[[\]]/.test(key))) return [name];
  if (keys.length <= MAX_DEPTH) return [first!, ...keys];
  const message = `The field "${name.slice(0, 50)}…" is nested more than ${MAX_DEPTH} deep.`;
  throw new BrickpipeError('BAD_INPUT', message, { status: 400 });
}

function has({ keys }: Branch, [key, ...rest]: string[]): boolean {
  return key === undefined || (keys.has(key) && has(keys.get(key)!, rest));
}

/** A branch's members in order, if its keys stand for places in a list. */
function placesIn({ keys }: Branch, closesGaps: boolean): Branch[] | undefined {
  const sorted = [...keys].sort(([a], [b]) => Number(a) - Number(b));
  const isList = sorted.every(([key], index) => (closesGaps ? /^\d+$/.test(key) : key === String(index)));
  return isList ? sorted.map(([, branch]) => branch) : undefined;
}
