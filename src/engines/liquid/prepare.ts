import type * as LiquidJs from 'liquidjs';
import type { BrickpipeError } from '../../util/errors.js';
import { type EngineSetup, filterMistakes, localFilter, mistake, type Place, throwAll } from '../engine.js';
import { Trail } from '../html/markup.js';
import { rendering } from '../rendering.js';
import type { LayoutTag } from './layouts.js';
import type { Library, Steps } from './tags.js';

type Prepare = (templates: LiquidJs.Template[]) => LiquidJs.Template[];
type Filter = LiquidJs.Value['filters'][number];
type Handler = (this: { token: Pick<Filter, 'name' | 'args'> }, ...args: unknown[]) => unknown;

const ESCAPES = new Set(['escape', 'xml_escape', 'escape_once']);
/** Liquid reads the arguments of these as far as it can, and ignores the rest. */
const LENIENT_TAGS = /^(?:include|render|layout|wrap|fill|url|action|asset|contentFor|contentOf|for|tablerow)$/;

const LAYOUT_IS_NESTED =
  "Inside another tag, {% layout %} can't pass on this page's named blocks. " +
  'Put it at the top level, and choose the layout with a variable: {% layout name %}.';

/** Refuses what Liquid would silently skip, and has each value escaped once, even if the template escapes it. */
export function preparer(library: Library, liquid: LiquidJs.Liquid, setup: EngineSetup): Prepare {
  const { AssignTag, BlockTag, CaptureTag, DecrementTag, EchoTag, IncrementTag, Output, Value } = library;
  const { evalToken, toValue, toValueSync } = library;
  const builtIn = library.filters as Record<string, Handler>;
  const prepared = new WeakSet<LiquidJs.Template[]>();
  const isEscape = ({ name }: Filter): boolean => ESCAPES.has(name) && liquid.filters[name] === builtIn[name];

  return (templates) => {
    if (prepared.has(templates)) return templates;
    const all = templates.flatMap(withDescendants);
    throwAll(all.flatMap((template) => mistakesIn(template, templates)));
    const inBlocks = new Set(all.filter((template) => template instanceof BlockTag).flatMap(withDescendants));
    const trail = new Trail();
    for (const template of all) {
      if (library.TypeGuards.isHTMLToken(template.token) && !setup.text) trail.add(template.token.getContent());
      if ('attribute' in template) template.attribute = trail.openAttribute();
      if (template instanceof Output || template instanceof EchoTag) escapeLast(template, inBlocks.has(template));
      if (template instanceof IncrementTag || template instanceof DecrementTag) countAside(template);
      const setsVariable = template instanceof CaptureTag || (template instanceof AssignTag && !setup.text);
      if (setsVariable) noteEscaped(template);
    }
    for (const layout of templates.filter(isLayout).reverse())
      layout.enclose(templates.splice(templates.indexOf(layout) + 1));
    prepared.add(templates);
    return templates;
  };

  function withDescendants(template: LiquidJs.Template): LiquidJs.Template[] {
    const children = template.children ? toValueSync(template.children(false, true)) : [];
    return [template, ...children.flatMap(withDescendants)];
  }

  function mistakesIn(template: LiquidJs.Template, topLevel: LiquidJs.Template[]): BrickpipeError[] {
    const { token } = template;
    const place = (): Place => ({ file: token.file!, line: token.getPosition()[0]! });
    const mistakes: BrickpipeError[] = [];
    const unread = library.TypeGuards.isTagToken(token) && unreadArguments(token);
    if (unread) mistakes.push(mistake(unread, place()));
    if (isLayout(template) && template.file && !topLevel.includes(template))
      mistakes.push(mistake(LAYOUT_IS_NESTED, place()));
    for (const value of template.arguments?.() ?? []) {
      for (const filter of value && 'filters' in value ? value.filters : []) {
        if (filter.name in liquid.filters || isAutomatic(filter)) continue;
        const wrong = filterMistakes(filter.name, liquid.filters, setup, place());
        if (wrong.length > 0) mistakes.push(...wrong);
        else if (value instanceof Value) Object.assign(filter, { handler: callLocal });
        else liquid.registerFilter(filter.name, callLocal);
      }
    }
    return mistakes;
  }

  /** Puts one escape at the end of what is printed. The template's own `escape`, if it has one, is that one. */
  function escapeLast(output: object, isInBlock: boolean): void {
    const { value } = output as { value?: LiquidJs.Value };
    // An output without the automatic filter is raw.
    if (!value || value.filters.at(-1)?.raw) return;
    const { filters } = value;
    if (filters.some(isAutomatic)) filters.pop();
    // That is HTML which has been escaped already.
    if (isInBlock && filters.length === 0 && value.initial.postfix.map((one) => one.getText()).join() === 'block.super')
      return;
    const { text } = setup;
    const own = text ? -1 : filters.findLastIndex(isEscape);
    const isOnce = own >= 0 && filters.splice(own, 1)[0]!.name === 'escape_once';
    const breaks = !text && filters.at(-1)?.name === 'newline_to_br' ? filters.pop() : undefined;

    function render(printed: unknown, context: LiquidJs.Context): unknown {
      const source = stringify(printed);
      if (text) return rendering().escaped?.has(source) ? source : text.escape(source);
      // Markup is escaped in full, so that the text in it stays text if something decodes it again.
      const isEscaped = isOnce || (readsEscaped(value!, context) && !source.includes('<'));
      const html = builtIn[isEscaped ? 'escape_once' : 'escape']!.call({ context } as never, source);
      return breaks ? breaks.render(html, context) : html;
    }
    filters.push({ name: '[escape]', raw: true, args: [], render } as unknown as Filter);
  }

  function stringify(given: unknown): string {
    const value: unknown = toValue(given);
    return Array.isArray(value) ? value.map(stringify).join('') : String(value ?? '');
  }

  /** Has `capture` or `assign` note when its variable holds text which has been escaped already. */
  function noteEscaped(tag: Pick<LiquidJs.Template, 'render'>): void {
    const { key, variable = key, value } = tag as object as { key?: string; variable?: string; value?: LiquidJs.Value };
    const escapes = !value || value.filters.some(isEscape);
    const render = tag.render.bind(tag);
    tag.render = function* (scope, emitter): Steps<void> {
      const isEscaped = escapes || readsEscaped(value, scope);
      yield render(scope, emitter);
      const text: unknown = scope.bottom()[variable as never];
      if (isEscaped && typeof text === 'string' && (setup.text || text.includes('&')))
        (rendering().escaped ??= new Set()).add(text);
    };
  }

  function readsEscaped({ initial, filters }: LiquidJs.Value, scope: LiquidJs.Context): boolean {
    const { escaped } = rendering();
    if (!escaped) return false;
    const tokens = [...initial.postfix, ...filters.flatMap(({ args }) => args)];
    const variables = tokens.filter((token) => library.TypeGuards.isPropertyAccessToken(token));
    return variables.some((variable) => escaped.has(toValueSync(evalToken(variable, scope)) as string));
  }
}

const isLayout = (template: LiquidJs.Template): template is LiquidJs.Template & LayoutTag => 'enclose' in template;

/** A counter is the one thing that would write to a view's context. */
function countAside(tag: Pick<LiquidJs.Template, 'render'>): void {
  const render = tag.render.bind(tag);
  tag.render = (scope, emitter) => {
    if (scope.environments === rendering().context) scope.environments = Object.create(scope.environments) as object;
    return render(scope, emitter);
  };
}

/** The escaping that Liquid adds to each output has no filter's name. */
const isAutomatic = ({ name }: { name: string }): boolean => name.startsWith('[');

/** `{{ 'books' | t: count: 2 }}` calls `t('books', { count: 2 })`. */
const callLocal: Handler = function (value, ...args) {
  const { name, args: written } = this.token;
  const isNamed = (_arg: unknown, index: number): boolean => Array.isArray(written[index]);
  const named = args.filter(isNamed) as [string, unknown][];
  const positional = args.filter((arg, index) => !isNamed(arg, index));
  return localFilter(name)(value, ...positional, ...(named.length > 0 ? [Object.fromEntries(named)] : []));
};

function unreadArguments({ name: tag, tokenizer }: LiquidJs.TagToken): string | undefined {
  const rest = tokenizer.remaining().trim();
  if (rest === '' || !LENIENT_TAGS.test(tag)) return undefined;
  const before = tokenizer.input.slice(0, tokenizer.p).trimEnd();
  const name = before.split(/[\s,'"]/).at(-1);
  if (/^=(?!=)/.test(rest))
    return `In {% ${tag} %}, "${name}=" loses its value and the arguments after it. Use a colon: "${name}: value".`;
  const advice =
    'Write each argument as "name: value", quote a file\'s name, and apply any filter before, with {% assign %}.';
  return `In {% ${tag} %}, Liquid would ignore "${rest}". ${advice}`;
}
