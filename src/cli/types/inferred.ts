// These declarations, as they are built, head each bricks.d.ts. A module that TypeScript may not read is `any`.

import type { Form } from '../../index.js';

/** An export, which may also be a member of the default export, or of an instance of that. */
export type Export<Module, Name> = unknown extends Module
  ? unknown
  : Name extends keyof Module
    ? Module[Name]
    : Module extends { default: infer Main }
      ? Export<Main, Name>
      : Module extends new (...args: never) => infer Instance
        ? Export<Instance, Name>
        : unknown;

/** The default export, however CommonJS has wrapped it. */
export type Main<Module> = unknown extends Module
  ? unknown
  : Module extends { default: infer Inner }
    ? Main<Inner>
    : Module;

type Result<Handler> = Handler extends (...args: never) => infer Returned ? Awaited<Returned> : unknown;

type Params<Handler> = Handler extends (params: infer First, ...rest: never) => unknown ? First : unknown;

type Item<List> = List extends readonly (infer One)[] ? One : unknown;

export type Data<Module> =
  unknown extends Export<Module, 'batch'> ? Result<Main<Module>> : NoError<Item<Result<Export<Module, 'batch'>>>>;

/** Data may have a `name` and a `message` too. */
type NoError<Value> = Value extends Error ? ('stack' extends keyof Value ? never : Value) : Value;

export type Need<Value> = Value extends undefined | void ? null : Value;

/** A list has only names, so their types are those of the handler's parameter. */
export type Prop<Module, Name> = Known<Export<Given<Module, Export<Module, 'batch'>>, Name>>;
type Given<Module, Batch> = unknown extends Batch ? Params<Main<Module>> : Item<Params<Batch>>;

/** A default of `null` or `[]` says nothing of what may be passed. */
type Known<Value> = [NonNullable<Value>] extends [never[]] ? unknown : Exclude<Value, undefined>;

export type Side<Schema, Which extends 'input' | 'output'> = Schema extends { '~standard': { types?: infer Types } }
  ? Export<NonNullable<Types>, Which>
  : unknown;

/** `input` may have a schema for each handler. */
export type Input<Setting> = Setting extends { get: infer Own }
  ? Side<Own, 'output'>
  : Side<Setting extends { '*': infer Any } ? Any : Setting, 'output'>;

/** What a router handler renders with, as far as its own type tells. One that takes `res` may pass anything to it. */
export type Returned<Handler> = Handler extends (...args: infer Args) => infer Value
  ? Args['length'] extends 0 | 1
    ? [Awaited<Value>] extends [NoData]
      ? unknown
      : NoError<Awaited<Value>>
    : unknown
  : unknown;

/** What an arrow function returns while its callback waits, or once it has answered. */
type NoData = void | symbol | number | boolean | { unref: Function } | { pipe: Function } | { unsubscribe: Function };

/** The same for a copy of the handler that yields what it would render. */
export type Rendered<Copy> = Copy extends (...args: never) => AsyncGenerator<infer Yielded, infer Value, never>
  ? OrNothing<Exclude<Yielded, symbol> | NoError<Exclude<Value, NoData | { locals: unknown; end: unknown }>>>
  : unknown;

type OrNothing<Value> = [Value] extends [never] ? undefined : Value;

/** JavaScript may fill an empty object later, which a copy in TypeScript doesn't show. */
export type Filled<Value> = Value extends object ? (keyof Value extends never ? unknown : Value) : Value;

/** A piped brick's data is its handlers' results. Where one is unknown, it may have any other field. */
export type Joined<First, Second> = unknown extends First
  ? Second extends readonly unknown[] | string | number | boolean | null | undefined
    ? unknown
    : Second & Record<string, unknown>
  : [First] extends [undefined]
    ? Second
    : Omit<First, keyof Second> & Second;

/** Locals that are known only by name, unless the site has declared them. */
export type Untyped<Names extends string> = { [Name in Exclude<Names, keyof Express.Locals>]: unknown };

export type Option<Config, Name> = Export<Awaited<Made<Main<Config>>>, Name>;
type Made<Config> = Config extends () => infer Options ? Options : Config;

export type Varied<By> = { [Name in keyof By]: Result<By[Name]> };

export type VaryLocals<Vary> = Filled<Result<Export<Vary, 'locals'>>>;

/** `Refused` are the fields that only `invalid()` names. */
export type FormOf<Actions, Refused extends string, One = Actions[keyof Actions]> = [Sent<One>] extends [infer Values]
  ? Form<Typed<All<Values> & Record<Refused, string>>, Ran<One>>
  : never;

type Ran<Action> = Exclude<Result<Action extends { run: infer Run } ? Run : Action>, void>;

type Sent<Action> = Action extends { input?: infer Schema }
  ? FirstKnown<Side<Extract<Schema, object>, 'input'>, Side<Extract<Schema, object>, 'output'>>
  : Record<string, unknown>;

export type FirstKnown<One, Other = unknown> = [unknown extends One ? never : One] extends [never]
  ? unknown extends Other
    ? Record<string, unknown>
    : FirstKnown<Other>
  : One;

type All<Union> = {
  [Key in Union extends unknown ? keyof Union : never]: Union extends { [Own in Key]?: infer Value } ? Value : never;
};

/** A form sends text, whatever its schema makes of that. */
type Typed<Value> = string extends keyof Value
  ? Record<string, unknown>
  : unknown extends Value
    ? string
    : Value extends readonly (infer One)[]
      ? Typed<One>[]
      : Value extends Date | { size: number; type: string } | string | number | bigint | boolean
        ? string
        : { [Key in keyof Value]?: Typed<Exclude<Value[Key], null | undefined>> };
