import Handlebars from 'handlebars';

export const helpers = {
  shout: (value) => `<${typeof value}:${typeof value === 'string' ? value.toUpperCase() : ''}>`,
  same: (value) => value,
  bold: (value) => new Handlebars.SafeString(`<b>${Handlebars.escapeExpression(value)}</b>`),
  shadow: () => 'helper & not field',
  probe(...args) {
    const { name, hash, data, fn, inverse, lookupProperty } = args.pop();
    const own = lookupProperty({ a: 1 }, 'a');
    const seen = [name, kindOf(this), args.map(kindOf), Object.entries(hash).map(([k, v]) => k + kindOf(v))];
    return JSON.stringify([
      ...seen,
      own,
      data.index,
      data.key,
      data.extra,
      kindOf(data.root),
      fn?.blockParams,
      !inverse,
    ]);
  },
  twice(...args) {
    const options = args.pop();
    return options.fn(this) + '|' + options.inverse(args[0]) + options.fn(args[0]);
  },
  provide(...args) {
    const options = args.pop();
    const data = Object.assign(Handlebars.createFrame(options.data), { extra: 'given' });
    return options.fn(this, { data, blockParams: [args[0], 'second'] });
  },
  assign(...args) {
    args.at(-1).data.extra = 'assigned';
  },
};

function kindOf(value) {
  if (typeof value === 'function') return 'function';
  return typeof value === 'object' && value ? `{${Object.keys(value)}}` : `${typeof value} ${String(value)}`;
}

export const HOSTILE = [
  '"',
  "'",
  '`',
  '\\',
  '\\\\"',
  '${globalThis.breached = 1}',
  '"+(globalThis.breached=1)+"',
  "'+(globalThis.breached=1)+'",
  '");globalThis.breached=1;("',
  '*/globalThis.breached=1/*',
  '\nglobalThis.breached=1//',
  '\u2028',
  '\ud800',
  '</script>',
  '$&',
];
const FIELDS = ['a', 'b', 'c', 'list', 'item'];
const ODD_FIELDS = [
  ...['shadow', 'length', 'size', 'inherited', 'constructor', '__proto__', 'toString', 'prototype', 'name'],
  ...['url', 'include', 'extend', 'contentOf', 'contentFor', 'noEscape', 'data', 'helpers', 'hash', 'index'],
  ...['context', 'value', 'host', 'escape', 'line', 'params0', 'each', 'a-this', '[0]', '[this]', '[]', '[a b]'],
];

/**
 * Makes templates and data from one seed. The same seed gives equal data, so that each side has its own copy.
 * Templates may call the partials `part0` up to, but not including, `part${partials}`.
 */
export function generator(seed, partials = 0) {
  let state = Math.imul(seed, 0x9e3779b1) || 1;
  const random = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  const chance = (odds) => random() < odds;
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const some = (most, make) => Array.from({ length: Math.floor(random() * (most + 1)) }, make);
  const oneOf = (...makers) => pick(makers)();

  function record(depth) {
    const keys = [...FIELDS, ...some(3, () => pick(ODD_FIELDS).replace(/^\[|\]$/g, '')), pick(HOSTILE)];
    return Object.fromEntries(keys.filter(() => chance(0.8)).map((key) => [key, value(depth - 1)]));
  }

  function value(depth) {
    if (depth <= 0 || chance(0.3)) {
      return oneOf(
        () => pick([0, '', false, null, undefined, NaN, 0n]),
        () => pick([1, 2, -1.5, true, '1', 'plain', 7n]),
        () => pick(['<i>&"\'`=', 'a=b', 'é & 😀', ...HOSTILE]),
        () => pick([[], {}, new Map(), new Handlebars.SafeString('<hr>'), { toHTML: '<x>' }, new Date(0)]),
      );
    }
    const list = () => some(3, () => value(depth - 1));
    if (chance(0.65)) return chance(0.5) ? record(depth) : list();
    const inner = value(depth - 1);
    return oneOf(
      () => new Map(list().map((item, index) => [`k${index}`, item])),
      () => new Set(list()),
      () => Object.assign([], { 1: inner, 3: undefined }),
      () => Object.assign(Object.create({ inherited: 'secret', a: 'secret' }), { b: inner }),
      () => Object.assign(Object.create(null), { a: inner, toString: () => '<bare>' }),
      () => new Proxy({ a: inner }, { get: (target, key) => (key === 'b' ? 'conjured' : target[key]) }),
      () => ({ a: inner, valueOf: () => 1, toString: () => '<text>' }),
      () => () => inner,
      () =>
        function (...args) {
          const options = args.at(-1);
          return options?.fn ? options.fn(inner) : `<${kindOf(this)} ${args.length} ${options?.data?.index}>`;
        },
    );
  }

  const field = () => (chance(0.85) ? pick(FIELDS) : chance(0.8) ? pick(ODD_FIELDS) : `[${pick(HOSTILE)}]`);
  const dotted = () => [field(), ...(chance(0.3) ? some(2, field) : [])].join(pick(['.', '.', '/']));
  const path = () =>
    oneOf(
      field,
      field,
      dotted,
      dotted,
      () => pick(['this', '.', '..', '../..', 'x', 'y', 'x.a', 'item']),
      () => pick(['../', '../', '../../', './', 'this.', '@root.']) + dotted(),
      () => pick(['@index', '@key', '@first', '@last', '@../index', '@../key', '@extra', '@root', '@index.a']),
    );
  const literal = () =>
    chance(0.7)
      ? pick(['0', '-0', '1', '-2.5', 'true', 'false', 'null', 'undefined', '""', '"a"', "'<b>'"])
      : `"${pick(HOSTILE).replaceAll('"', '\\"')} "`;
  const argument = (depth) => (chance(0.7) ? path() : depth > 0 && chance(0.5) ? `(${call(depth - 1)})` : literal());
  const hash = (depth) => some(3, () => ` ${chance(0.7) ? pick(FIELDS) : field()}=${argument(depth)}`).join('');
  const call = (depth) =>
    chance(0.03)
      ? `${pick(['a', 'a.b', 'x', 'if', 'this.lookup', '@same', '"same"'])} ${argument(depth)}`
      : oneOf(
          () => `${pick(['shout', 'same', 'bold'])} ${argument(depth)}`,
          () => `lookup ${argument(depth)} ${chance(0.6) ? `"${field()}"` : argument(depth)}`,
          () => `probe ${some(2, () => argument(depth)).join(' ')}${hash(depth)}`,
          () => pick(['shadow', 'assign', 'probe']),
        );
  const tag = (inside) => `{{${chance(0.1) ? '~' : ''}${inside}${chance(0.1) ? '~' : ''}}}`;

  function opening() {
    const params = chance(0.5) ? ` as |${pick(['x', 'x y', 'item index', 'y x a', 'shadow', 'if'])}|` : '';
    return oneOf(
      () => [pick(['if', 'unless']), ` ${argument(1)}${chance(0.1) ? ' includeZero=true' : ''}`],
      () => ['each', ` ${argument(1)}${params}`],
      () => ['each', ` ${pick(FIELDS)}${params}`],
      () => ['with', ` ${argument(1)}${params}`],
      // Over an object, Handlebars fills a section's block parameters from its own internals.
      () => [path(), chance(0.1) ? ' as |unread|' : ''],
      () =>
        oneOf(
          () => ['provide', ` ${argument(1)}${params}`],
          () => [pick(['twice', 'probe']), chance(0.7) ? ` ${argument(1)}${hash(0)}` : ''],
        ),
    );
  }

  function block(depth) {
    const [name, rest] = opening();
    const chain = chance(0.2) ? some(2, () => tag(`else ${opening().join('')}`) + program(depth - 1)).join('') : '';
    const otherwise = chance(0.4) ? tag(pick(['else', '^'])) + program(depth - 1) : '';
    const sign = !chain && chance(0.05) ? '^' : '#';
    return tag(sign + name + rest) + program(depth - 1) + chain + otherwise + tag(`/${name}`);
  }

  function statement(depth) {
    if (depth > 0 && chance(0.4)) return block(depth);
    if (chance(0.004)) return `{{#*inline "p"}}${program(0)}{{/inline}}\n  {{> p}}\n`;
    if (partials && chance(0.04)) {
      const margin = pick(['', '\n  ', '\n\t']);
      const rest = (chance(0.4) ? ` ${argument(1)}` : '') + (chance(0.4) ? hash(1) : '');
      return `${margin}${tag(`> part${Math.floor(random() * partials)}${rest}`)}\n`;
    }
    const content = () => (chance(0.7) ? path() : chance(0.9) ? call(2) : literal());
    return oneOf(
      () => pick([' ', '\n', '\n  ', ' <p>\n', '-', '\\{{a}} ', tag('! note '), `${pick(HOSTILE)} `]),
      () => tag(content()),
      () => tag(content()),
      () => tag(chance(0.8) ? `{${content()}}` : `&${content()}`),
    );
  }

  const program = (depth) => some(4, () => statement(depth)).join('');
  return { template: () => statement(3) + program(3), data: () => record(4) };
}
