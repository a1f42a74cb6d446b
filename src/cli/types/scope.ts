// What the code that stands for a template may use. It is only ever compiled, by the site's TypeScript.
import type { ActionName, ArgsOf, Bricks, FieldsOf, KeysOf, Member, Merged, Plain } from '../../engines/brick-types.js';
import type { RouteName, RouteParams, SiteSources, SourcesOf } from '../../engines/brick-types.js';

// oxlint-disable-next-line typescript/no-explicit-any
type Any = any;

/** What a template may read of a value: through `null`, and the fields of any member of a union. */
type Readable<Value, Present = NonNullable<Value>> = unknown extends Value
  ? Any
  : [KeysOf<Present>] extends [never]
    ? Any
    : [KeysOf<Present>] extends [keyof Present]
      ? Present
      : { [Key in KeysOf<Present>]: ValueOf<Present, Key> };

/** A member in which a field is only ever `null` is one that the template has ruled out by another field. */
type ValueOf<Union, Key> = Union extends unknown ? UnlessNull<Member<Required<Union>, Key, never>> : never;
type UnlessNull<Value> = [Value] extends [null | undefined] ? never : Value;

type Known<Value> = unknown extends Value ? Any : [NonNullable<Value>] extends [never] ? Any : Value;

/** Has `true` if some source may give fields that its type doesn't name. */
type AnyOpen<Sources> = Sources extends unknown[] ? { [At in keyof Sources]: IsOpen<Sources[At]> }[number] : never;
type IsOpen<Source> = string extends KeysOf<FieldsOf<Source>> ? true : false;

type Fields<All, Open> = true extends Open ? Closed<All> & Record<string, Any> : Closed<All>;
type Closed<All> = unknown extends All ? object : { [Key in keyof All]-?: Known<All[Key]> };

/** A view's context. `Inherited` is what it may get from a parent. */
export declare function $context<Name extends keyof Bricks, Inherited>(): Fields<
  Readable<Merged<SourcesOf<Name>, Merged<[Inherited], Merged<SiteSources>>>>,
  AnyOpen<SiteSources> | IsOpen<Inherited> | AnyOpen<SourcesOf<Name>>
>;

export declare const $any: Any;
export declare function $loose(...values: unknown[]): Any;
export declare function $read<Value>(value: Value): Readable<Value>;
export declare function $maybe<Of, Key extends string | number>(value: Of, key: Key): Known<Member<Readable<Of>, Key>>;
export declare function $either<One, Other>(one: One, other: Other): unknown extends Readable<One> ? Any : One | Other;
export declare function $over<Under, Top>(under: Under, top: Top): Over<Readable<Under>, Top>;
type Over<Under, Top> = Fields<Readable<Merged<[Under, Top]>>, IsOpen<Under>>;

/** Handlebars calls a field that is a function. It can't tell the compiler that a value has been tested, either. */
export declare function $value<Value>(value: Value): Known<Called<NonNullable<Known<Value>>>>;
type Called<Value> = Value extends (...args: never) => infer Result ? NonNullable<Known<Result>> : Value;

export declare function $item<List>(list: List): Known<ItemOf<NonNullable<Known<List>>>>;
type ItemOf<List> =
  List extends ReadonlyMap<unknown, unknown>
    ? Any
    : List extends Iterable<infer Item>
      ? Item
      : List extends object
        ? List[keyof List]
        : never;

/** The context inside `{{#field}}`. */
export declare function $section<Value>(
  value: Value,
): Value extends Iterable<infer Item> ? (Value extends string ? Any : Item) : Value extends object ? Value : Any;

type Untyped = (...args: Any[]) => Any;

/** A function whose parameters have no types gets `never` from `Helper`. One that names none may use `arguments`. */
type Callable<Value> = Value extends (...args: infer Params) => infer Result
  ? Params extends []
    ? (...args: Any[]) => Result
    : [Params[0]] extends [undefined]
      ? Untyped
      : Value
  : Untyped;

/** Handlebars adds its options to the arguments. */
export declare function $call<Value>(helper: Value): WithoutOptions<Callable<NonNullable<Value>>>;
type WithoutOptions<Helper> = Helper extends (...args: infer Params) => infer Result
  ? Params extends [...infer Own, infer Last]
    ? unknown extends Last
      ? (...args: [...Own, Any?]) => Result
      : [Extract<KeysOf<Last>, 'hash' | 'fn' | 'inverse' | 'data'>] extends [never]
        ? Helper
        : (...args: [...Own, Any?]) => Result
    : Helper
  : never;

export declare function $helper<Name extends string>(
  name: Name,
): Callable<Member<Member<Brickpipe.Site, 'helpers'>, Name>>;

type Args<Name> = Plain<ArgsOf<Name> & { defer?: unknown; lazy?: unknown }>;
type Include = <Name extends string>(name: Name, args?: NoInfer<Args<Name>> | null, ...markup: unknown[]) => string;

export declare const $page: {
  brick: Include;
  layout: Include;
  /** Its other props come from a context. */
  brickWith<Name extends string>(name: Name, args: NoInfer<Partial<Args<Name>>>): string;
  url<Name extends string>(name: RouteName<Name>, ...params: RouteParams<Name>): string;
  action<Name extends string>(name: ActionName<Name>): string;
  asset(file: string): string;
  assets: Untyped;
  contentFor: Untyped;
  contentOf: Untyped;
};
