import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeInBrowser } from '../../support/browser.js';
import { brick } from '../../support/site.js';
import { merging, withLateScript } from './merging.js';

/*
 * Lists whose rows the visitor and other scripts change, while the server adds, removes, moves and edits them. After
 * each update, the page must equal a fresh load to which the same outside changes have been made.
 */

const SETTINGS = { seed: Number(process.env.SEED ?? 24), numRuns: Number(process.env.RUNS ?? 15), endOnFailure: true };

const input = (type, value) => (n) => `<input name="a" type="${type}" value="${value(n)}">`;
const options = (n) => [0, 1, 2].map((one) => `<option ${one === n % 3 ? 'selected' : ''}>${one}`).join('');

/** What a row holds, in its nth version. */
const PARTS = {
  text: input('text', (n) => `v${n}`),
  password: input('password', () => ''),
  number: input('number', (n) => n),
  range: input('range', (n) => n),
  color: input('color', (n) => `#AA00${10 + n}`),
  date: input('date', (n) => `20${10 + n}-01-01`),
  'datetime-local': input('datetime-local', (n) => `20${10 + n}-01-01T10:00:00`),
  file: () => '<input name="a" type="file">',
  checkbox: () => '<input name="a" type="checkbox">',
  radio: (n, id) =>
    [0, 1, 2]
      .map((one) => `<input type="radio" name="r${id}" value="${one}" ${one === n % 2 ? 'checked' : ''}>`)
      .join(''),
  textarea: (n) => `<textarea name="a">v${n}</textarea>`,
  select: (n) => `<select name="a">${options(n)}<option>3</select>`,
  multiple: (n) => `<select name="a" multiple>${options(n)}<option>3</select>`,
  editable: () => '<div contenteditable>Edit</div>',
  details: (n) => `<details><summary>v${n}</summary></details>`,
  opened: (n) => `<details open><summary>v${n}</summary></details>`,
  dialog: (n) => `<dialog>v${n}</dialog>`,
  popover: (n) => `<div popover="manual">v${n}</div>`,
  scroller: (n) => `<div class="scroller" style="height:20px;overflow:auto"><p style="height:99px">v${n}</p></div>`,
};

/** How a list's rows can be told apart. Only the first two can be followed into another list. */
const KEYS = ['id', 'instance', 'form', 'text'];
const CHANGES = [
  'use',
  'use',
  'use',
  'attribute',
  'class',
  'style',
  'append',
  'after',
  'remove',
  'rewrite',
  'wrap',
  'shadow',
];

function htmlOf({ id, part, version: n }, key, space) {
  const inside = [
    `<b>Row number ${id}</b>`,
    n % 2 ? '<em>New</em>' : '',
    `<span class="host">v${n}</span>`,
    '<i>Fixed</i>',
    PARTS[part](n, id),
  ];
  const content =
    key === 'form'
      ? `<form><input type="hidden" name="row" value="${id}">${inside.join(space)}</form>`
      : inside.join(space);
  return `<li ${key === 'id' ? `id="r${id}"` : ''} class="row v${n}" style="order: ${n};" ${n % 3 ? `lang="l${n}"` : ''}>${content}</li>${space}`;
}

/** Runs in the page. Each change is made at most once to a row. */
function change(changes) {
  const TYPED = {
    number: '77',
    range: '77',
    color: '#123456',
    date: '1999-09-09',
    'datetime-local': '1999-09-09T09:09',
  };
  const made = (name) => Object.assign(document.createElement(name), { textContent: 'Mine' });
  function use(part) {
    const { localName, type } = part;
    if (type === 'file') {
      const transfer = new DataTransfer();
      transfer.items.add(new File([''], 'mine.txt'));
      part.files = transfer.files;
    } else if (type === 'checkbox' || type === 'radio') part.checked = true;
    else if (localName === 'select') part.value = '3';
    else if (localName === 'details') part.open = !part.open;
    else if (localName === 'dialog') part.showModal();
    else if (part.popover) part.showPopover();
    else if (part.isContentEditable) part.firstChild.appendData('ed');
    else if (part.className === 'scroller') part.scrollTop = 30;
    else part.value = TYPED[type] ?? 'Typed';
  }
  for (const [id, name] of changes) {
    const label = [...document.querySelectorAll('b')].find(({ textContent }) => textContent === `Row number ${id}`);
    const row = label?.closest('li');
    if (!row) continue;
    ({
      use: () => use([...row.querySelectorAll('input, select, textarea, details, dialog, div')].at(-1)),
      attribute: () => row.setAttribute('aria-expanded', 'true'),
      class: () => row.classList.replace('row', 'mine'),
      style: () => (row.style.color = 'red'),
      append: () => row.append(made('small')),
      after: () => label.after(made('sub')),
      remove: () => row.querySelector('i').remove(),
      rewrite: () => row.querySelector('i')?.replaceChildren(made('u')),
      wrap() {
        const host = row.querySelector('.host');
        host.before(document.createElement('q'));
        host.previousSibling.append(host);
      },
      shadow: () => row.querySelector('.host').attachShadow({ mode: 'open' }).append(made('slot')),
    })[name]();
  }
}

/** Runs in the page. */
function outline(selector = 'main') {
  function describe(node) {
    if (!(node instanceof Element)) return node instanceof Text ? node.data : '';
    if (node.ariaLive) return '';
    // The focus goes to a row's list when the row is removed.
    const attributes = [...node.attributes]
      .filter(({ name }) => name !== 'tabindex')
      .map(({ name, value }) => {
        const tokens = { class: [...node.classList], style: [...node.style].map((one) => one + node.style[one]) }[name];
        return `${name}=${tokens?.sort() ?? value}`;
      });
    const state = [node.value, node.checked, node.selected, node.scrollTop, node.matches(':modal, :popover-open')];
    return `\n<${node.localName} ${attributes.sort()} ${state} ${(node.shadowRoot ?? (node.content && node))?.innerHTML}>${[...node.childNodes].map(describe).join('')}</>`;
  }
  return describe(document.querySelector(selector));
}

const pick = fc.nat(999);
const part = fc.constantFrom(...Object.keys(PARTS));
const outside = fc.array(fc.tuple(pick, fc.constantFrom(...CHANGES)), { minLength: 4, maxLength: 12 });
const edit = fc.record({
  name: fc.constantFrom('add', 'remove', 'move', 'edit', 'edit'),
  at: pick,
  to: pick,
  list: pick,
  part,
});
const stories = fc.record({
  lists: fc.array(fc.record({ key: fc.constantFrom(...KEYS), parts: fc.array(part, { minLength: 1, maxLength: 5 }) }), {
    minLength: 2,
    maxLength: 4,
  }),
  space: fc.constantFrom('', '\n  '),
  early: outside,
  steps: fc.array(fc.record({ outside, edits: fc.array(edit, { minLength: 1, maxLength: 6 }) }), {
    minLength: 2,
    maxLength: 4,
  }),
});

function applyEdits(lists, edits, newRow) {
  const done = new Set();
  for (const { name, at, to, list: which, part: kind } of edits) {
    const { key, rows } = lists[which % lists.length];
    const isNamed = KEYS.indexOf(key) < 2;
    // A row without a name that goes while another comes might as well have been edited.
    if (!isNamed && done.has(`${which % lists.length}${{ add: 'remove', remove: 'add' }[name]}`)) continue;
    done.add(`${which % lists.length}${name}`);
    if (name === 'add') rows.splice(to % (rows.length + 1), 0, newRow(kind));
    else if (rows.length === 0) continue;
    else if (name === 'edit') rows[at % rows.length].version++;
    else {
      const [row] = rows.splice(at % rows.length, 1);
      const homes = isNamed ? lists.filter((one) => one.key === key).map((one) => one.rows) : [rows];
      const home = homes[to % homes.length];
      if (name === 'move') home.splice(at % (home.length + 1), 0, row);
    }
  }
}

const VIEW = `{{#each now.lists}}<ul>{{#each this}}{{#if isInstance}}{{include 'row' id=id}}{{else}}{{{html}}}{{/if}}{{/each}}</ul>{{/each}}`;

describeInBrowser('a page that is changed from outside', (newTab) => {
  test.each([
    ['of the page', undefined],
    ['of an instance', 'self'],
  ])('keeps all that an update %s does not change', { timeout: 500_000 }, async (_name, refresh) => {
    const htmlById = new Map();
    const files = brick('row', {
      view: '{{{html}}}',
      data: { props: ['id'], default: ({ id }) => ({ html: htmlById.get(id) }) },
      router: { actions: { other() {} } },
    });
    const { tab, now, origin, update } = await merging(
      newTab,
      {},
      { refresh, view: VIEW, files, before: withLateScript },
    );
    const fresh = await newTab();

    const property = fc.asyncProperty(stories, async (story) => {
      let count = 0;
      const newRow = (kind) => ({ id: count++, part: kind, version: 0 });
      const lists = story.lists.map(({ key, parts }) => ({ key, rows: parts.map(newRow) }));
      const render = () => ({
        lists: lists.map(({ key, rows }) =>
          rows.map((row) => {
            htmlById.set(row.id, htmlOf(row, key, story.space));
            return { id: row.id, html: htmlById.get(row.id), isInstance: key === 'instance' };
          }),
        ),
      });
      const made = new Map();
      const unmade = (changes) =>
        changes.flatMap(([at, name]) => {
          const one = [at % count, name];
          return made.has(String(one)) ? [] : (made.set(String(one), one), [one]);
        });

      // The first changes are made while the page is parsed, by a script that every later rendering has too.
      const early = JSON.stringify(unmade(story.early));
      Object.assign(now, render(), { after: `<script>if (!location.search) (${change})(${early})</script>` });
      await tab.goto(origin);
      await tab.waitForFunction(() => Symbol.for('brickpipe.instances') in self);
      for (const step of story.steps) {
        await tab.evaluate(change, unmade(step.outside));
        applyEdits(lists, step.edits, newRow);
        await update(render());
        await fresh.goto(`${origin}/?fresh`);
        await fresh.evaluate(change, [...made.values()]);
        expect(await tab.evaluate(outline)).toBe(await fresh.evaluate(outline));
      }
    });
    await fc.assert(property, SETTINGS);
  });
});

// Tags in any order, so that the parser has to mend them, with few names, so that many things look alike.
const TAGS = [
  'div',
  'div id="a"',
  'div id="b" class="x"',
  'p',
  'b',
  'a href="#"',
  'li',
  'table',
  'tr',
  'td',
  'select',
  'option',
];
const MORE = [
  'svg viewBox="0 0 1 1"',
  'use xlink:href="#a"',
  'use',
  'template',
  'details',
  'input name="a"',
  'input name="a" value="b"',
];
const soup = fc.array(
  fc.oneof(
    { weight: 4, arbitrary: fc.constantFrom(...TAGS, ...MORE).map((tag) => `<${tag}>`) },
    { weight: 3, arbitrary: fc.constantFrom(...TAGS, ...MORE).map((tag) => `</${tag.split(' ')[0]}>`) },
    { weight: 2, arbitrary: fc.constantFrom('a', 'b', ' ', '<!--c-->') },
  ),
  { minLength: 10, maxLength: 40 },
);

describeInBrowser('a page that nobody else changes', (newTab) => {
  test('equals a fresh load after each update, whatever its HTML', { timeout: 500_000 }, async () => {
    const { tab, now, origin, update } = await merging(newTab, '');
    const fresh = await newTab();
    const edits = fc.array(fc.tuple(pick, fc.nat(8), soup, fc.nat(8)), { minLength: 3, maxLength: 5 });
    const html = (page) => page.evaluate(outline, 'body');
    const property = fc.asyncProperty(soup, edits, async (tokens, steps) => {
      now.after = tokens.join('');
      await tab.goto(origin);
      await tab.waitForFunction(() => Symbol.for('brickpipe.instances') in self);
      for (const [at, removed, more, added] of steps) {
        tokens.splice(at % tokens.length, removed, ...more.slice(0, added));
        await update({ after: tokens.join('') });
        await fresh.goto(origin);
        expect(await html(tab)).toBe(await html(fresh));
      }
    });
    await fc.assert(property, SETTINGS);
  });
});

describeInBrowser('a page that the parser has paused in', (newTab) => {
  test('counts as sent, also after something that was moved out of a table', async () => {
    function inTwo(_req, res, next) {
      const end = res.end.bind(res);
      res.end = (body) => {
        const [first, rest] = String(body).split('<!--pause-->');
        if (rest === undefined) return end(body);
        res.write(first + ' '.repeat('<!--pause-->'.length));
        setTimeout(() => end(rest), 300);
      };
      next();
    }
    const table = (text) => `<table><tr><b>stray</b><i>too<!--pause--></i><td>${text}</td></tr></table>`;
    const { tab, update } = await merging(newTab, { after: table('old') }, { use: [inTwo] });
    await update({ after: table('new') });
    expect(await tab.locator('td').allTextContents()).toEqual(['new']);
  });
});
