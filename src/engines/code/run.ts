import type { Context } from '../../util/context.js';
import { lazily } from '../../util/maps.js';
import { pickerOf, type Scope } from '../../util/scope.js';
import { watchOf } from '../../util/watch.js';
import { readable } from '../html/markers.js';
import type { ViewHost } from '../html/view.js';
import type { EngineSetup } from '../engine.js';
import { locate } from '../rendering.js';
import { asValue, type Functions } from './page-functions.js';
import type { Script } from './script.js';

export interface Template {
  /** A copy of a scope, with only the fields that it names if it can reach no others. */
  pick: (scope: Scope) => Context;
  /** Its locals are its own to change. */
  run: (locals: Context, host: ViewHost, onTape?: boolean) => string;
  render: (context: Context | undefined, host: ViewHost, onTape?: boolean) => string;
}

/** These engines have one namespace for data and functions. Calls go by a second name, so `url` can also be a field. */
export const callName = (name: string): string => `brickpipe$${name}`;

/** `frame` puts the script in the body of a function of `locals`, which also sees the names in `runtime`. */
export function templateOf(
  { code, calls, values, handedOn, mentioned, isOpen }: Script,
  frame: (code: string) => string,
  functions: Functions,
  { helpers }: EngineSetup,
  runtime: Context,
): Template {
  const called = [...functions].filter(([name]) => code.includes(callName(name)));
  const makers = Object.fromEntries(called.map(([, make], index) => [`$make${index}`, make]));
  const callees = called.map(([name], index) => `var ${callName(name)} = $make${index}($host);`).join('');
  const given = { ...runtime, ...makers, $readable: readable, $locate: locate };
  function build(body: string): (...args: [...Parameters<Template['run']>, observer?: object]) => string {
    const text = `return function (locals, $host, $onTape, $observer) { ${callees} ${frame(body)} }`;
    return new Function(...Object.keys(given), text)(...Object.values(given));
  }
  const plain = build(code);
  // For a watched context it is compiled again, in a scope that is asked for each name at the moment of its use.
  const observing = lazily(() => build(`with ($observer) {\n${code}\n}`));
  const reads = new Set<unknown>([...values, ...calls.map(({ name }) => name)]);

  // `if url` asks about a field that may be absent, and the page's function must not answer for it.
  const isField = (name: string): boolean => values.has(name) && !handedOn.has(name) && !Object.hasOwn(helpers, name);
  // A brick may be given nothing to wrap.
  const defaults = [...functions.keys(), 'block', 'blocks']
    .filter((name) => values.has(name) || handedOn.has(name) || (isOpen && functions.has(name)))
    .map((name) => ({ name, make: isField(name) ? undefined : functions.get(name) }));

  function run(locals: Context, host: ViewHost, onTape?: boolean): string {
    const watch = watchOf(locals);
    const fields = watch?.fields ?? locals;
    for (const { name, make } of defaults) if (!(name in fields)) fields[name] = make && asValue(make, host);
    if (!watch) return plain(locals, host, onTape);
    function has(_scope: object, name: string): boolean {
      if (reads.has(name)) watch!.note(name);
      return name === 'locals';
    }
    return observing()(fields, host, onTape, new Proxy({ locals }, { has }));
  }

  const pick = isOpen || mentioned.has('locals') ? (scope: Scope) => scope.flat() : pickerOf([...mentioned]);
  const render: Template['render'] = (context, host, onTape) =>
    run((context && watchOf(context)?.over(host.scope.flat())) ?? pick(host.scope), host, onTape);
  return { pick, run, render };
}
