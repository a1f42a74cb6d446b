import { inspect } from 'node:util';
import type { LoDashStatic } from 'lodash';
import { asEcho } from '../util/patches.js';
import { assertValid, is } from '../util/check.js';
import { type Context, isRecord, isThenable, merge } from '../util/context.js';
import { BrickpipeError, refuse } from '../util/errors.js';
import { Resources } from '../util/maps.js';
import type { Brick as InnerBrick } from '../brick/model.js';
import type { Runtime } from '../brick/visit.js';
import type { Task } from '../brick/task.js';
import { failOrRedirect } from '../handlers/response.js';
import { isModel, merged } from '../handlers/results.js';
import { visitWithoutRequest } from '../page/vary.js';
import { loadDependency } from '../util/files.js';
import { Brick, innerOf } from './create.js';
import { execute, needsOfAll, type Stages } from './execution.js';
import { Setting } from './setting.js';
import type { Outcome, Pipeable, ResultsOf, Supplied, Topped, With } from './types.js';

/** The options of `new Lego()`, `site.lego()` and `res.lego()`. See docs/data.md. */
export interface LegoOptions {
  /** The time limit for each brick that has none of its own, in ms. 0 means none. Default: the site's, or none. */
  timeout?: number;
  /** How many bricks may run at once. Default: the site's, or no limit. */
  concurrency?: number;
}

const CHECKS = { timeout: is.time, concurrency: is.count };

/**
 * A pipeline. Its stages run one after another, and the bricks of a stage run together. See docs/data.md.
 *
 * @example
 * const data = await new Lego().start({ id: 1 }).pipe(User).pipe(Orders, Profile).done();
 */
export class Lego<Data = object, InRequest = boolean> {
  /** The bundler renames a class that refers to itself. */
  static readonly name: string = 'Lego';
  /** The same as the export `Brick`, for code that was written for node-lego. */
  static readonly Brick: typeof Brick = Brick;
  /** The settings of pipelines outside a site. */
  static readonly setting: Setting = new Setting();

  /** Turns the logging of failures on or off, for pipelines outside a site. It is on at first. */
  static switchLog(on: boolean): void {
    Lego.setting.logging = on;
  }

  /** @internal A pipeline that knows a site's bricks, and runs inside one of them if there is a `caller`. */
  static within(runtime: Runtime, caller: Task | undefined, options: LegoOptions | undefined): Lego {
    const lego = new Lego(options);
    lego.#runtime = runtime;
    lego.#caller = caller;
    return lego;
  }

  /** How each brick ended, by its key in the data. */
  outcomes: Record<string, Outcome> = {};
  readonly #options: LegoOptions;
  #runtime = Lego.setting.runtime;
  #caller: Task | undefined;
  #plan: Pick<Stages, 'data' | 'stages' | 'tops'> = { data: {}, stages: [], tops: [] };

  /** Starts a pipeline outside any site. */
  constructor(options: LegoOptions = {}) {
    assertValid(options, CHECKS, 'Lego');
    this.#options = options;
  }

  /** Sets the parameters that every brick gets. The object is not changed. */
  start<Params extends object = object>(params?: Params | null): Lego<With<Data, Params>, InRequest> {
    if (params != null && !isRecord(params)) refuse(`start() takes an object, not ${inspect(params)}.`);
    this.#plan.data = paramsOf(params ?? undefined);
    return this as never;
  }

  /** Adds a stage. */
  pipe<const Stage extends readonly Pipeable[]>(
    ...bricks: Stage & { [Index in keyof Stage]: Supplied<Stage[Index], Data, InRequest> }
  ): Lego<With<Data, ResultsOf<Stage>>, InRequest> {
    if (bricks.length === 0) refuse('pipe() needs at least one brick.');
    this.#plan.stages.push(bricks.map((brick) => this.#find(brick, 'pipe')));
    return this as never;
  }

  /** Copies a value from a brick's result into the data when its stage ends: `top(User, 'info.id', 'userId')`. */
  top<Source extends Pipeable, From extends string, To extends string>(
    brick: Source,
    from: From,
    to: To,
  ): Lego<With<Data, Topped<Source, From, To>>, InRequest> {
    const piped = this.#plan.stages.flat().find(({ name, key }) => name === brick || key === brick);
    const { key } = piped ?? this.#find(brick, 'top');
    const [source, target] = [parsePath(from, 'from'), parsePath(to, 'to')];
    const get = loadDependency<LoDashStatic['get']>('lodash/get.js');
    const setWith = loadDependency<LoDashStatic['setWith']>('lodash/setWith.js');
    this.#plan.tops.push({ key, copy: (result, data) => setWith(data, target, get(result, source) ?? null, copyOf) });
    return this as never;
  }

  /** Runs the pipeline. Rejects only if a `critical` brick fails, or if its request has been answered or cancelled. */
  done(): Promise<Data>;
  /** Runs the pipeline. If every brick is synchronous, calls back before it returns. `error` is what `done()` would reject with. */
  done(callback: (this: Lego<Data, InRequest>, data: Data, error?: Error) => void): this;
  done(callback?: (this: Lego<Data, InRequest>, data: Data, error?: Error) => void): Promise<Data> | this {
    if (callback === undefined)
      return new Promise((resolve, reject) => this.#run((data, error) => (error ? reject(error) : resolve(data))));
    if (typeof callback !== 'function') refuse(`done() takes a function, not ${inspect(callback)}.`);

    const callBack = (data: Data, error: Error | undefined): unknown => {
      // One that takes no error would go on as if a guard had let the request in.
      if (error && callback.length < 2 && this.#isOver()) return undefined;
      return error ? callback.call(this, data, error) : callback.call(this, data);
    };
    // Inside a request, an exception in the callback is the handler's failure rather than the process's.
    const blameCaller = (thrown: unknown): unknown =>
      this.#caller ? failOrRedirect(this.#caller, thrown) : Promise.reject(thrown);
    let early: Parameters<typeof callBack> | undefined;
    let onDone = (...ending: Parameters<typeof callBack>): unknown => (early = ending);
    this.#run((data, error) => onDone(data, error));
    // Never from inside a brick's call to `finish`, where an exception would be taken for that brick's.
    onDone = (data, error) =>
      Promise.resolve()
        .then(() => callBack(data, error))
        .catch(blameCaller);
    const result = early && callBack(...early);
    if (isThenable(result)) result.then(undefined, blameCaller);
    return this;
  }

  #run(onDone: (data: Data, error: Error | undefined) => void): void {
    const { timeout, concurrency = this.#runtime.concurrency } = this.#options;
    const group = { timeout: timeout === 0 ? Infinity : timeout, concurrency, resources: new Resources() };
    const caller = this.#caller?.run;
    const { stages, tops, data: params } = this.#plan;
    const needed = needsOfAll(stages.flat(), this.#runtime);
    const visit = caller?.visit ?? visitWithoutRequest(this.#runtime, params, 'site.lego()');
    const data = paramsOf(params);
    // What is piped after `done` carries on from its data.
    this.#plan = { data, stages: [], tops: [] };
    // The site's default timeout is for a brick's own work; the bricks that it pipes each have theirs.
    const resumeClock = caller?.ownTimeout === undefined ? this.#caller?.pauseClock() : undefined;
    execute({ data, outcomes: (this.outcomes = {}), stages, needed, tops, visit, caller, group }, (error) => {
      if (!caller) visit.close();
      resumeClock?.();
      if (!this.#isOver() || (error && !visit.answeredBy)) return onDone(data as Data, error);
      onDone(data as Data, asEcho(new BrickpipeError('CANCELLED', visit.closed ?? 'The brick has stopped.')));
    });
  }

  /** Whether the handler that it runs for has lost its say, so that what follows the pipeline must not run. */
  #isOver(): boolean {
    const run = this.#caller?.run;
    return run !== undefined && (run.stopped || run.visit.closed !== undefined);
  }

  #find(brick: unknown, method: string): InnerBrick {
    const found = typeof brick === 'string' ? this.#runtime.find(brick, this.#caller?.run.brick) : innerOf(brick);
    if (found) return found;
    refuse(`${method}() takes a brick from Brick.create, or a brick's name, not ${inspect(brick, { depth: 0 })}.`);
  }
}

/** Getters come along only where a `toJSON` says which of them may be sent. */
const paramsOf = (given: object | undefined): Context => (isModel(given) ? merged([given]) : merge({}, given));

const UNSAFE = new Set(['__proto__', 'constructor', 'prototype']);

/** Splits `'user.addresses.0.city'`, refusing what would lead to a prototype. */
function parsePath(dotted: unknown, role: 'from' | 'to'): string[] {
  const steps = typeof dotted === 'string' ? dotted.split('.') : [''];
  if (!steps.some((step) => step === '' || UNSAFE.has(step))) return steps;
  const advice = "Give field names joined by dots, as in 'user.id'.";
  refuse(`top() can't use ${JSON.stringify(dotted)} as its "${role}" path. ${advice}`);
}

/** Each object on the way down is copied, since it may be the caller's, or a brick's. */
function copyOf(inner: unknown): object {
  return Array.isArray(inner) ? [...inner] : typeof inner === 'object' ? { ...inner } : {};
}
