import type { Context } from '../../util/context.js';
import { lazily } from '../../util/once.js';
import { pickerOf } from '../../util/scope.js';
import { watchOf } from '../../util/watch.js';
import { readable } from '../html/markers.js';
import type { ViewHost } from '../html/view.js';
import type { EngineSetup } from '../engine.js';
import { locate } from '../rendering.js';
import type { Functions } from './page-functions.js';
import type { Script } from './script.js';
import type { Usage } from './usage.js';

/** Its locals are its own to change. */
export type Template = (locals: Context, host: ViewHost, onTape?: boolean) => string;

type Renderer = (context: Context | undefined, host: ViewHost, onTape?: boolean) => string;

/** These engines have one namespace for data and functions. Calls go by a second name, so `url` can also be a field. */
export const callName = (name: string): string => `brickpipe$${name}`;

/** `frame` puts the script in the body of a function of `locals`, which also sees the names in `runtime`. */
export function templateOf(
  { usage, code }: Script,
  frame: (code: string) => string,
  functions: Functions,
  runtime: Context,
): Template {
  const called = [...functions].filter(([name]) => code.includes(callName(name)));
  const makers = Object.fromEntries(called.map(([, make], index) => [`$make${index}`, make]));
  const callees = called.map(([name], index) => `var ${callName(name)} = $make${index}($host);`).join('');
  const given = { ...runtime, ...makers, $readable: readable, $locate: locate };
  function build(body: string): (...args: [...Parameters<Template>, observer?: object]) => string {
    const text = `return function (locals, $host, $onTape, $observer) { ${callees} ${frame(body)} }`;
    return new Function(...Object.keys(given), text)(...Object.values(given));
  }

  const plain = build(code);
  // For a watched context it is compiled again, in a scope that is asked for each name at the moment of its use.
  const observing = lazily(() => build(`with ($observer) {\n${code}\n}`));
  const reads = new Set<unknown>([...usage.values, ...usage.calls.map(({ name }) => name)]);
  return (locals, host, onTape) => {
    const watch = watchOf(locals);
    if (!watch) return plain(locals, host, onTape);
    function has(_scope: object, name: string): boolean {
      if (reads.has(name)) watch!.note(name);
      return name === 'locals';
    }
    return observing()(watch.fields, host, onTape, new Proxy({ locals }, { has }));
  };
}

/** Gives a template a copy of its context, which has only the fields that it names if it can reach no others. */
export function rendererOf(template: Template, usage: Usage, functions: Functions, setup: EngineSetup): Renderer {
  const pick = usage.incomplete || usage.mentioned.has('locals') ? undefined : pickerOf([...usage.mentioned]);
  const withDefaults = usage.defaults(functions, setup);
  return (context, host, onTape) => {
    const watch = context && watchOf(context);
    const locals = withDefaults(pick && !watch ? pick(host.scope) : host.scope.flat(), host);
    return template(watch ? watch.over(locals) : locals, host, onTape);
  };
}
