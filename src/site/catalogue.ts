import path from 'node:path';
import { BrickpipeError } from '../util/errors.js';
import { readSource } from '../util/files.js';
import { HTML_TYPE } from '../util/response.js';
import { suggest } from '../util/check.js';
import type { Brick, FindBrick } from '../brick/model.js';
import { defineBrick } from '../pipeline/define/brick.js';
import { STAND_IN_CLASS } from '../engines/html/marks.js';
import type { Reference, View } from '../engines/html/view.js';
import { readActions } from '../http/routes/actions.js';
import type { LoadedSite } from '../handlers/feature.js';
import { handlerStep, type RouterHandler } from '../handlers/handler.js';
import { reachable } from '../page/graph.js';
import type { Folder } from './folders.js';
import { contentTypeOfFile, type PlainTemplate, type Reading } from './scan.js';

export type LoadedBrick = Folder & { brick: Brick };

/** The types that have elements, which a style or a client can find by class. */
const MARKUP = /^(text\/html|application\/xhtml\+xml|image\/svg\+xml);/;

export class Catalogue implements LoadedSite {
  readonly folders: Map<string, LoadedBrick> = new Map();
  readonly bricks: Map<string, Brick> = new Map();
  readonly views: Map<string, View> = new Map();
  /** The plain templates that may be a host app's own views. What is wrong in one shows only if it is rendered. */
  readonly foreign: Set<string>;
  /** The names of the bricks that views spell out. */
  readonly included: Set<string>;
  readonly partials: Set<string>;
  readonly #reading: Reading;
  readonly #failures = new Map<string, unknown>();
  /** Packages' bricks as their own package knows them, which is with no prefix in their keys. */
  readonly #inPackage = new Map<string, Brick>();

  constructor(reading: Reading, folders: Map<string, Folder>, plain: PlainTemplate[], auth: (one: Folder) => boolean) {
    this.#reading = reading;
    // The folders' names go first, and their views may define partials that the plain templates use.
    for (const folder of folders.values()) this.#addFolder(folder, auth(folder), folders);
    for (const template of plain) this.#addTemplate(template);
    const own = new Set(reading.settings.sharesViews && plain.length > 0 ? this.#usedViews() : this.views.keys());
    reading.mistakes.excused = this.foreign = new Set(plain.map(({ file }) => file).filter((file) => !own.has(file)));
    for (const [file, error] of this.#failures) reading.mistakes.take(error, file);
    this.included = new Set(this.references('brick').map(({ name }) => name.normalize()));
    this.partials = new Set([...this.views.values()].flatMap((view) => view.partials ?? []));
  }

  readonly find: FindBrick = (name, from) => {
    const prefix = from?.options.package as string | undefined;
    const brick =
      (prefix !== undefined && this.#inPackage.get(`${prefix}/${String(name).normalize()}`)) ||
      (this.bricks.get(name as string) ?? this.bricks.get(String(name).normalize()));
    if (brick) return brick;
    const message = `There is no brick or template called "${String(name)}".${suggest(String(name), this.bricks.keys())}`;
    throw new BrickpipeError('UNKNOWN_BRICK', message);
  };

  references(kind: Reference['kind']): (Reference & { view: View; file: string })[] {
    return [...this.views].flatMap(([file, view]) =>
      view.references.filter((one) => one.kind === kind).map((one) => ({ ...one, view, file: one.file ?? file })),
    );
  }

  #addFolder(folder: Folder, auth: boolean, all: Map<string, Folder>): void {
    const { settings, mistakes } = this.#reading;
    const { name, files, router, data } = folder;
    // A brick that the site adds beside a package's is one of the family.
    const prefix = Object.keys(settings.packages ?? {}).find((one) => name.startsWith(`${one}/`));
    const contentType = files.view && contentTypeOfFile(files.view);
    const asset = (files.style ?? files.client) ? { kind: 'brick' as const, name, client: !!files.client } : undefined;
    const hasClass = asset || (settings.rootClass === 'always' && (contentType ?? HTML_TYPE) === HTML_TYPE);
    const lookOf = (file: string | undefined, type: string | undefined, ...classes: string[]) => ({
      name,
      package: prefix,
      asset,
      rootClass: hasClass && MARKUP.test(type ?? HTML_TYPE) ? [classOf(name), ...classes].join(' ') : undefined,
      view: file && this.#compile(file, type, (view) => (prefix ? withFullNames(view, prefix, all) : view)),
    });
    const standIn = (file: string): Brick => {
      const look = lookOf(file, contentTypeOfFile(file) ?? contentType, ...(files.client ? [STAND_IN_CLASS] : []));
      return defineBrick({ ...look, isStandIn: true });
    };
    const get = router?.handler('get');

    const brick = defineBrick({
      ...data,
      ...lookOf(files.view, contentType),
      key: dataKeyOf(name),
      get: get && handlerStep(get as RouterHandler),
      auth,
      json: router?.settings.json,
      guard: router?.handler('guard') as Brick['guard'],
      actions: router && mistakes.attempt(router.file, () => readActions(router, data.props !== undefined, settings)),
      contentType,
      fallback: files.fallback ? standIn(files.fallback) : undefined,
      loading: files.loading ? standIn(files.loading) : undefined,
    });
    this.folders.set(name, { ...folder, brick });
    this.bricks.set(name, brick);
    if (prefix) this.#inPackage.set(name, { ...brick, key: dataKeyOf(name.slice(prefix.length + 1)) });
  }

  #addTemplate({ name, file }: PlainTemplate): void {
    const stem = name.slice(0, -path.extname(name).length);
    const contentType = contentTypeOfFile(file);
    const view = this.#compile(file, contentType);
    const brick = defineBrick({ name, key: dataKeyOf(stem), view, contentType, isTemplate: true });
    for (const alias of [name, stem]) if (!this.bricks.has(alias)) this.bricks.set(alias, brick);
  }

  #compile(file: string, contentType: string | undefined, adapt = (view: View): View => view): View {
    try {
      this.views.set(file, adapt(this.#reading.templates.load(file, contentType)));
    } catch (error) {
      this.#failures.set(file, error);
      const render = (): never => {
        throw error;
      };
      // It stands in for the view, so that the search for other mistakes can go on.
      this.views.set(file, { render, references: [], mayFillSlots: false, file });
    }
    return this.views.get(file)!;
  }

  /** Those of the bricks, those that their routers render, and all that these name. */
  #usedViews(): string[] {
    const fileOf = (name: string): string[] => [(this.bricks.get(name.normalize())?.view as View)?.file ?? []].flat();
    const starts = [...this.folders.values()].flatMap(({ files: { view, fallback, loading }, router }) => {
      const rendered = router && readSource(router.file).match(/(?<=\.render\(\s*['"])[^'"]+/g);
      return [view, fallback, loading, ...(rendered ?? []).flatMap(fileOf)].filter((file) => file !== undefined);
    });
    const namedBy = (file: string): string[] =>
      this.views.get(file)?.references.flatMap(({ kind, name }) => (kind === 'brick' ? fileOf(name) : [])) ?? [];
    return reachable(starts, namedBy).flatMap((file) => [file, ...(this.views.get(file)?.partials ?? [])]);
  }
}

/** So that the checks at load needn't know whose view names a brick. */
function withFullNames(view: View, prefix: string, folders: Map<string, Folder>): View {
  const references = view.references.map((reference) => {
    const name = `${prefix}/${reference.name.normalize()}`;
    return reference.kind === 'brick' && folders.has(name) ? { ...reference, name } : reference;
  });
  const named = (marked: View | undefined): View | undefined => marked && { ...marked, references };
  return { ...view, references, withRootClass: (className) => named(view.withRootClass?.(className)) };
}

/** `order-list` is `orderList` in a pipeline's data. `CamelCase` in pipeline/types.ts does the same to types. */
const dataKeyOf = (name: string): string =>
  name.replace(/^[-_/ .]+/, '').replace(/[-_/ .]+(.?)/gu, (_match, letter: string) => letter.toUpperCase());

export const classOf = (name: string): string => `brk-${name.replace(/[^\p{L}\p{N}_-]+/gu, '-')}`;
