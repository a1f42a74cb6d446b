import { describe, expect, test } from 'vitest';
import { brick, makeSite } from '../support/site.js';

const engines = { ejs: 'ejs', njk: 'nunjucks' };
const tsx = (code) => `import { Layout } from 'brickpipe/jsx';export default ({ a, list }) => ${code};`;

/** One site with a brick for each view. Gives the lines that were warned of, for each. */
async function linesOf(views, style = 'color: red;') {
  const files = views.map(([file, text], index) => brick(`b${index}`, { [file]: text, 'style.css': style }));
  const others = { 'views/shell.hbs': '{{{block}}}', 'views/open.hbs': '<div>' };
  const { logs } = await makeSite(Object.assign(others, ...files), { engines });
  const warnings = logs.filter((log) => log.includes('top-level element')).join('\n');
  return views.map((_view, index) => Number(new RegExp(`/b${index}/[\\w.]+:(\\d+)`).exec(warnings)?.[1] ?? 0));
}

describe('a styled brick with two top-level elements', () => {
  test('is warned of, at the line of the second', async () => {
    const views = [
      ['view.hbs', '<h1>a</h1>\n<p>b</p>'],
      ['view.hbs', `{{extend 'shell'}}<img class="{{#if a}}x{{/if}}">\n{{#if a}}<p>b</p>{{/if}}`],
      ['view.hbs', '{{#if a}}<p>a</p>{{/if}}\n<form></form>'],
      ['view.hbs', '{{#if a}}<p>a</p>{{else}}<dt>a</dt>\n<dd>b</dd>{{/if}}'],
      ['view.hbs', '{{#each list}}\n<tr><td>a</tr>{{/each}}'],
      ['view.hbs', '<li>a\n<li>b'],
      ['fallback.hbs', '<svg><rect/></svg>\n<p>b</p>'],
      ['view.liquid', '<h1>{% if a < 1 %}a{% endif %}</h1>\n<p>b</p>'],
      ['view.njk', '{% set a = 1 %}{% for one in list %}\n<li>a</li>{% endfor %}'],
      ['view.ejs', '<h1><%= a %></h1><% if (a) { %>\n<p>b</p><% } %>'],
      ['view.pug', 'h1 a\np b'],
      ['view.pug', 'each one in list\n  li a'],
      ['view.tsx', tsx('<><h1>a</h1>\n{a && <p>b</p>}</>')],
      ['view.tsx', tsx('{ if (a) return <p />; return <Layout brick="shell"><h1 />\n<p /></Layout>; }')],
      ['view.tsx', tsx('list.map(() =>\n<li />)')],
    ];
    expect(await linesOf(views)).toEqual(views.map(() => 2));
  });

  test('is not, where only one shows or needs the style', async () => {
    const views = [
      ['view.hbs', '{{#if a}}<p>a</p>{{else if b}}<b>b</b>{{else}}<i>c</i>{{/if}}'],
      ['view.hbs', '{{#if a}}<p>a</p>{{/if}}{{#unless a}}<p>b</p>{{/unless}}'],
      ['view.hbs', '{{#if a}}<a>{{else}}<span>{{/if}}<b>a</b><b>b</b>{{#if a}}</a>{{else}}</span>{{/if}}'],
      ['view.hbs', `{{#contentFor 'side'}}<p>a</p>{{/contentFor}}<p>b</p>{{!-- <p>{{c}}</p> --}}<!-- <p></p> -->`],
      ['view.hbs', '<style>a{}</style><p>a</p><script>"<p>"</script><template><p></p></template><input type=hidden>'],
      ['view.hbs', '<p>a</p><p id="count" hx-swap-oob="true">1</p><p class="brk-b5">b</p>'],
      ['view.hbs', '{{> open}}<p>a</p><p>b</p>'],
      ['view.hbs', '<ul>{{#each list}}<li>a{{/each}}</ul>'],
      ['view.hbs', '<div/><p>a</p><p>b</p></div>'],
      ['view.hbs', '<!DOCTYPE html><head><title>a</title></head><body><p>a</p><p>b</p></body>'],
      ['view.hbs', '{{#each list}}{{#if @first}}<p>a</p>{{/if}}{{/each}}'],
      [
        'view.liquid',
        '{% capture x %}<p>a</p>{% endcapture %}{% case a %}{% when 1 %}<p></p>{% else %}<b></b>{% endcase %}',
      ],
      ['view.njk', '{% macro m() %}<p>a</p>{% endmacro %}{# <p></p> #}<div>{{ m() }}</div>'],
      ['view.ejs', '<% function m() { %><p>a</p><% } %><% if (a) { %><p></p><% } else { %><b></b><% } %>'],
      ['view.pug', 'mixin m\n  p a\nif a\n  p a\nelse if b\n  p b\nelse\n  p c\nscript a()'],
      ['view.pug', '- if (a) {\np a\n- } else {\np b\n- }'],
      ['view.pug', 'case a\n  when 1\n    p a\n  default\n    p b'],
      ['view.tsx', tsx('{ if (a) return <p />; return list ? <b /> : <><title>a</title><i /></>; }')],
    ];
    expect(await linesOf(views)).toEqual(views.map(() => 0));
  });

  test.each([':global(body) { margin: 0 }', 'color: red; :global(& + p) { color: red }'])(
    'is not, with the style %s',
    async (style) => {
      expect(await linesOf([['view.hbs', '<h1>a</h1><p>b</p>']], style)).toEqual([0]);
    },
  );
});
