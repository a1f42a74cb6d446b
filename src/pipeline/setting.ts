import path from 'node:path';
import { distance } from 'fastest-levenshtein';
import { assertValid, is, suggest } from '../util/check.js';
import { BrickpipeError, refuse } from '../util/errors.js';
import { DEFAULT_LIMITS } from '../util/limits.js';
import { createLog } from '../util/logger.js';
import { onceEach, Resources } from '../util/maps.js';
import { EMPTY } from '../util/scope.js';
import type { Runtime } from '../brick/visit.js';
import { Templates } from '../engines/templates.js';
import { codeBricks, innerOf } from './create.js';

/**
 * The keys of `Lego.setting`, for pipelines outside a site. See docs/data.md.
 *
 * @example
 * Lego.setting.set('views', 'templates');
 */
export interface LegoSettings {
  /** The folder of views. Default `'./views'`. */
  views: string;
  /** The extension to try first, and its engine. Default `'pug'`. */
  'view engine': string;
  /** Shows a view's error in its place, and recompiles changed views. Default: on if `NODE_ENV` is `development`. */
  debug: boolean;
}

const CHECKS = { views: is.text, 'view engine': is.text, debug: is.boolean };

/** `Lego.setting`: the settings of the pipelines that run outside any site. */
export class Setting {
  readonly #values = new Map<string, unknown>([['view engine', 'pug']]);
  #findView: Runtime['view'] | undefined;
  /** @internal */
  logging = true;
  /** @internal */
  readonly runtime: Runtime = this.#createRuntime();

  /** Reads a setting. */
  get<Key extends keyof LegoSettings>(key: Key): LegoSettings[Key];
  /** Reads any other key that was set. */
  get(key: string): unknown;
  get(key: string): unknown {
    if (this.#values.has(key)) return this.#values.get(key);
    if (key === 'debug') return process.env.NODE_ENV === 'development';
    return key === 'views' ? path.resolve('views') : undefined;
  }

  /** Changes a setting. Other keys are kept for `get`, as in node-lego, unless they look like a misspelt setting. */
  set<Key extends string>(key: Key, value: Key extends keyof LegoSettings ? LegoSettings[Key] : unknown): this {
    const isOurs = Object.keys(CHECKS).some((name) => distance(name, String(key).toLowerCase()) <= 1);
    if (isOurs) assertValid({ [key]: value }, CHECKS, 'Lego.setting.set');
    this.#values.set(key, value);
    this.#findView = undefined;
    return this;
  }

  #viewFinder(): Runtime['view'] {
    const engine = this.get('view engine').replace(/^\./, '');
    const extension = `.${engine}`;
    const setup = { helpers: {}, views: path.resolve(this.get('views')), debug: this.get('debug') };
    // A view is read by the engine that its extension names; `.html` names none, so the setting decides.
    const templates = new Templates(setup, { '.html': engine === 'pug' ? 'handlebars' : engine, [extension]: engine });
    return (name) => templates.find(name, extension);
  }

  #createRuntime(): Runtime {
    const log = createLog({
      error: (...args) => this.logging && console.error(...args),
      warn: (...args) => this.logging && console.warn(...args),
    });
    const isDebug = (): boolean => this.get('debug');
    const needsSite = (what: string) => () =>
      refuse(`${what} needs a site. Use site.lego() or res.lego(), not new Lego().`);
    return {
      locals: EMPTY,
      timeout: Infinity,
      deadline: Infinity,
      concurrency: Infinity,
      limits: DEFAULT_LIMITS,
      get debug() {
        return isDebug();
      },
      options: {},
      log,
      resources: new Resources(),
      find(name) {
        const brick = innerOf(codeBricks.get(name as string));
        if (brick) return brick;
        const advice = `${suggest(String(name), codeBricks.keys())} Folder bricks need site.lego() or res.lego().`;
        throw new BrickpipeError('UNKNOWN_BRICK', `No brick called "${String(name)}" has been created.${advice}`);
      },
      bricks: () => [],
      view: (name) => (this.#findView ??= this.#viewFinder())(name),
      url: needsSite('url()'),
      base: '',
      mountPath: () => '',
      users: { find() {}, require: needsSite('"auth"'), hasPassed: () => false, markPersonal() {} },
      warn: onceEach((message) => log.warn(message)),
      assetTags: () => [],
      lego: needsSite('res.lego()'),
      trace: undefined,
    };
  }
}
