import type { Context } from '../util/context.js';
import type { ArgsOf, BrickName, Bricks, Member, OfBrick } from '../engines/brick-types.js';
import type { Tag } from '../handlers/data.js';

/** How a brick ended: `Brick.SUCCESS`, `Brick.FAIL` or `Brick.TIMEOUT`. */
export type Status = 'success' | 'fail' | 'timeout';

/** How one brick of a pipeline ended. `lego.outcomes` has one for each brick. See docs/data.md. */
export interface Outcome {
  /** `Brick.SUCCESS`, `Brick.FAIL` or `Brick.TIMEOUT`. */
  status: Status;
  /** How long it took, in ms. */
  duration: number;
  /** Why the brick or its view failed. */
  error?: Error;
}

/**
 * The second argument of a `Brick.create` handler that ends by a callback. Only the first call counts.
 * See docs/data.md.
 *
 * @example
 * const Total = Brick.create('Total', (params: object, finish: Finish<number>) => {
 *   setTimeout(() => finish(Brick.SUCCESS, 42), 10);
 * });
 */
export interface Finish<Data = unknown> {
  /** Ends the brick with a failure. */
  (status: 'fail' | 'timeout', error?: unknown): void;
  /** Ends the brick with its data, or with an error. */
  (status: Status, dataOrError?: Data | Error): void;
  /** Aborts on a timeout, or when the visitor leaves. */
  readonly signal: AbortSignal;
  /** A data handler's `tag`. See docs/cache.md. */
  readonly tag: Tag;
}

/** A brick made by `Brick.create`. See docs/data.md. */
export interface CodeBrick<
  Name extends string = string,
  Params = never,
  Data = unknown,
  View extends boolean = boolean,
  Critical extends boolean = boolean,
> {
  /** The brick's name, which is also its key in a pipeline's data. */
  readonly Name: Name;
  /** For the compiler only. @hidden */
  readonly '~types'?: { params: (params: Params) => void; data: Data; view: View; critical: Critical };
}

export type Pipeable = CodeBrick | BrickName;

type CamelCase<Name extends string, Done extends string = ''> = Name extends `${infer Letter}${infer Rest}`
  ? Letter extends '-' | '_' | '/' | ' ' | '.'
    ? CamelCase<Done extends '' ? Rest : Capitalize<Rest>, Done>
    : CamelCase<Rest, `${Done}${Letter}`>
  : Done;

export type KeyOf<Brick> = Brick extends CodeBrick<infer Name> ? Name : Brick extends string ? CamelCase<Brick> : never;

type TypesOf<Brick> = Brick extends CodeBrick
  ? NonNullable<Brick['~types']>
  : Brick extends keyof Bricks
    ? Bricks[Brick]
    : { data: unknown; view: boolean };

type DataOf<Brick> = TypesOf<Brick> extends { data: infer Data } ? Data : unknown;

type ViewOf<Brick> =
  TypesOf<Brick> extends { view: true }
    ? Record<`${KeyOf<Brick>}View`, string>
    : TypesOf<Brick> extends { view: false }
      ? unknown
      : Partial<Record<`${KeyOf<Brick>}View`, string>>;

type ResultOf<Brick> = string extends Brick
  ? Context
  : Record<KeyOf<Brick>, OrNull<DataOf<Brick>> | (TypesOf<Brick> extends { critical: true } ? never : null)> &
      ViewOf<Brick>;

type OrNull<Data> = Data extends undefined | void ? null : Data;

export type ResultsOf<Stage> = Stage extends readonly [infer First, ...infer Rest]
  ? ResultOf<First> & ResultsOf<Rest>
  : Stage extends readonly []
    ? unknown
    : Context;

/** `Data` with the fields of `More` added, or replaced. */
export type With<Data, More> = { [Key in keyof Both<Data, More>]: Both<Data, More>[Key] } & {};
type Both<Data, More> = (string extends keyof More ? Data : Omit<Data, keyof More>) & More;

/** Any earlier result may be `null`, so that alone doesn't make a parameter missing. */
type Unsupplied<Params, Data> = {
  [Key in keyof Params]-?: Key extends keyof Data
    ? unknown extends Data[Key]
      ? never
      : NonNullable<Data[Key]> extends Params[Key]
        ? never
        : Key
    : object extends Pick<Params, Key>
      ? never
      : Key;
}[keyof Params];

/** The brick itself if the data so far has its parameters; else a type that says which it lacks. */
export type Supplied<Brick, Data, InRequest> =
  Brick extends CodeBrick<string, infer Params>
    ? IfSupplied<Brick, Params, Data>
    : IfSupplied<Brick, ArgsOf<Brick>, Record<Exclude<Given<Brick, InRequest>, keyof Data>, unknown> & Data>;

type IfSupplied<Brick, Params, Data> = [Params] extends [never]
  ? Brick
  : string extends keyof Params
    ? Brick
    : [Unsupplied<Params, Data>] extends [never]
      ? Brick
      : { 'No earlier stage supplies': Unsupplied<Params, Data> };

/** `res.lego()` starts from its handler's context. That is of a router module which names the brick, or else of any. */
type Given<Name, InRequest> = string &
  (
    | Member<Brickpipe.Site, 'shared', never>
    | (InRequest extends true ? OfBrick<Name, 'given', Member<Brickpipe.Site, 'paths', never>> : never)
  );

type At<Value, Path extends string> = unknown extends Value
  ? unknown
  : Path extends `${infer Head}.${infer Rest}`
    ? At<At<Value, Head>, Rest>
    : Path extends keyof NonNullable<Value>
      ? NonNullable<Value>[Path]
      : NonNullable<Value> extends readonly (infer Item)[]
        ? Item
        : unknown;

type Nested<Path extends string, Value> = Path extends `${infer Head}.${infer Rest}`
  ? Record<Head, Nested<Rest, Value>>
  : Record<Path, Value>;

export type Topped<Brick, From extends string, To extends string> = Nested<
  To,
  Exclude<At<DataOf<Brick>, From>, undefined> | null
>;
