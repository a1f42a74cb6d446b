import Handlebars from 'handlebars';
import { describe, expect, onTestFinished, test } from 'vitest';
import { brick, makeSite } from '../support/site.js';

const value = { text: `</script><!-- "a" 'b' &amp; \u2028`, list: [1] };
const data = { one: 1, two: 2, none: [], name: 'Ada', value };

describe.each([
  ['plain', ''],
  ['around an inline partial', "{{#*inline 'x'}}{{/inline}}"],
])('in a template that is %s', (_how, prefix) => {
  async function render(view, options = {}, more = {}) {
    const { site, logs } = await makeSite(brick('a', { view: prefix + view }), options);
    expect(logs).toEqual([]);
    return site.render('a', { ...data, ...more });
  }

  test.each([
    ["{{eq one 1}} {{eq one '1'}} {{ne one two}} {{ne name 'Ada'}}", 'true false true false'],
    ['{{lt one two}} {{lt one 1}} {{lte one 1}} {{lte two 1}}', 'true false true false'],
    ['{{gt two one}} {{gt one 1}} {{gte one 1}} {{gte one 2}}', 'true false true false'],
    ['{{#if (and one (not none) (or absent name))}}yes{{/if}}{{#if (and one none)}}no{{/if}}', 'yes'],
    ["{{or absent none '<none>'}} {{and one name}}", '&lt;none&gt; Ada'],
    ['{{#eq one 1}}{{name}}{{/eq}} {{#gt one two}}more{{else}}less{{/gt}}', 'Ada less'],
    ['{{json absent}}', 'null'],
  ])('%s prints %s', async (view, html) => {
    expect(await render(view)).toBe(html);
  });

  test('a wrong number of values is an error', async () => {
    await expect(render('{{#if (eq one)}}{{/if}}')).rejects.toThrow('"eq" takes 2 values, as in (eq a b), but got 1.');
  });

  test.each([
    '<script>{{json value}}</script>',
    '<script>{{{json value}}}</script>',
    '<script nonce="{{name}}" type="application/ld+json">{{#if one}}{{json value}}{{/if}}</script>',
  ])('json stays whole and inside its script: %s', async (view) => {
    const [, json] = /^<script[^>]*>([^<>&\u2028]*)<\/script>$/.exec(await render(view));
    expect(JSON.parse(json)).toEqual(value);
  });

  test.each([
    '<p data-x="{{json value}}">',
    '<script data-x="{{json value}}"></script>',
    '<script></script><p data-x={{json value}}>',
    '<script type="text/template"><p data-x={{json value}}></script>',
    '<script>x="{{json value}}"</script>',
  ])('json is escaped anywhere else: %s', async (view) => {
    const [, json] = /x="?(\{[^"'<>]*\})/.exec(await render(view));
    expect(JSON.parse(json.replaceAll('&quot;', '"'))).toEqual(value);
  });

  describe("the site's own wins", () => {
    const own = { eq: () => 'own', json: () => '<own>' };
    const view = '{{eq 1 1}}<script>{{json 1}}</script>';
    const html = 'own<script>&lt;own&gt;</script>';

    test.each(['helpers', 'locals'])('from %s', async (option) => {
      expect(await render(view, { [option]: own })).toBe(html);
    });

    test('when it is registered, even after the start', async () => {
      const { site } = await makeSite(brick('a', { view: prefix + view }));
      Handlebars.registerHelper(own);
      onTestFinished(() => Object.keys(own).forEach((name) => Handlebars.unregisterHelper(name)));
      expect(await site.render('a')).toBe(html);
    });

    test('as a field, present or not', async () => {
      expect(await render('{{json}} {{json json}} [{{not}}{{#or}}x{{/or}}]', {}, { json: 7 })).toBe('7 7 []');
    });
  });
});
