import type { Brick, Run, Step } from '../brick/model.js';
import type { Visit } from '../brick/visit.js';
import type { EventWriter } from '../events/events.js';
import { NOT_PROPS } from '../handlers/props.js';
import type { DeclaredActions } from '../http/routes/actions.js';
import { SCRIPT, updatesOf } from '../page/updates.js';
import type { Context } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { escapeHtml } from '../util/escape.js';
import type { Resource } from '../util/maps.js';
import { type Address, idOf, kindOf, propsOf, tokensOf } from './address.js';
import type { SentForm } from './form.js';
import type { UpdatingSite } from './index.js';
import type { Place } from './marks.js';
import { namesOf, type Page, pageOf } from './page.js';

/** Each address repeats its page's query. That may take this many bytes, and any more count towards a page's limit. */
const FREE_QUERY = 1024;
const MOST_FOR_QUERIES = 256 * 1024;

/** One use of a brick on a page. */
export interface Instance {
  readonly brick: Brick;
  readonly kind: string;
  readonly nth: number;
  /** The names of all the bricks whose refusal would have hidden it, but for its page's own. */
  readonly around: readonly string[];
  /** Those of its actions. */
  readonly urls: Map<string, string>;
  mark: string | undefined;
  props: Context | undefined;
}

function instanceOf(brick: Brick, kind: string, nth: number, around: readonly string[]): Instance {
  return { brick, kind, nth, around, urls: new Map(), mark: undefined, props: undefined };
}

const INSTANCE = Symbol('instance');
type Args = Context & { [INSTANCE]?: Instance };

/** What is around a run's includes, and how many of each kind the page, or the wanted instance, has had so far. */
type Region = Pick<Instance, 'around'> & { counts: Map<string, number> };

/** What a request to an address asks of its visit. */
export interface Subject {
  /** The instances that are sent without their page. */
  readonly wanted: readonly Address[];
  readonly sent?: SentForm | undefined;
  /** Its reader places the HTML by itself, as htmx does, and so gets no marks. */
  readonly isBare?: boolean | undefined;
  /** Its reader is the browser's script, which takes the HTML in frames. */
  readonly isFramed?: boolean;
  /** The process may not have heard of all that the others have invalidated. */
  readonly isBehind?: boolean;
  /** The stream of live bricks' changes that the HTML goes into, and that stays open after it. */
  readonly changes?: EventWriter | undefined;
}

export class Instances {
  subject: Subject = { wanted: [] };
  readonly places: Place[] = [];
  readonly #regions = new Map<Run, Region>();
  #added = 0;
  #queryBytes = 0;
  #page: Page | undefined | null = null;

  constructor(readonly site: UpdatingSite) {}

  pageOf(run: Run): Page | undefined {
    if (this.#page !== null) return this.#page;
    return run.parent ? this.pageOf(run.parent) : (this.#page = pageOf(this.site, run));
  }

  /** Its run must get these very `args`. Addresses are costly, so the last rendering's is reused if it is the same. */
  add(parent: Run, brick: Brick, args: Args, wanted?: Address): Instance {
    const all = this.pageOf(parent)?.last ?? [];
    const last = all[this.#added]?.brick === brick ? all[this.#added] : undefined;
    const kind = last?.props && areSame(args, last.props) ? last.kind : kindOf({ brick: brick.name, props: args });
    const { around = [], counts } = wanted ? { around: wanted.around } : this.#regionIn(parent);
    const nth = (counts ? counts.get(kind) : wanted!.nth) ?? 0;
    counts?.set(kind, nth + 1);
    const isSame = last?.kind === kind && last.nth === nth && areEqual(last.around, around);
    // Not `args`, whose texts may be slices that keep all of their source alive.
    if (isSame) last.props ??= propsOf(kind);
    else all[this.#added] = instanceOf(brick, this.site.pages.keep(kind), nth, around);
    return (args[INSTANCE] = all[this.#added++]!);
  }

  of(run: Run): Instance {
    const { args, brick, parent, props = {} } = run;
    const included = (args as Args | undefined)?.[INSTANCE];
    if (included) return included;
    // It is the page, or a pipeline's.
    const kind = kindOf({ brick: brick.name, props: parent || args ? props : undefined });
    return instanceOf(brick, kind, 0, this.#regionIn(parent ?? run).around);
  }

  formOf({ kind, nth }: Instance): SentForm | undefined {
    const { sent } = this.subject;
    return sent && sent.id === idOf(kind, nth) ? sent : undefined;
  }

  /** Other steps than its brick's own, since a cached copy has no `form`. */
  stepsOf(instance: Instance): readonly Step[] | undefined {
    return this.formOf(instance) && instance.brick.stepsFor({ fresh: true });
  }

  markOf(run: Run, instance: Instance): string | undefined {
    const page = this.subject.isBare && this.formOf(instance) ? undefined : this.#pageToRepeat(run);
    if (!page) return undefined;
    if (!this.subject.isFramed) run.visit.addAsset(SCRIPT);
    if (instance.mark) return instance.mark;
    const first = (instance.brick.options.actions as DeclaredActions | undefined)?.keys().next().value;
    const [own, offering] = this.#sign(page, instance, first);
    if (first !== undefined) instance.urls.set(first, this.site.pages.keep(page.link + own));
    return (instance.mark = this.site.pages.keep(startMark(page.link + (first === undefined ? own : offering))));
  }

  urlOf(run: Run, action: string, inHtml?: boolean): string | undefined {
    const page = this.#pageToRepeat(run);
    if (!page) return undefined;
    const instance = this.of(run);
    const view = run.shown === run.brick ? undefined : run.shown.name;
    const key = view === undefined ? action : `${action}\n${view}`;
    let url = instance.urls.get(key);
    if (!url)
      instance.urls.set(key, (url = this.site.pages.keep(page.link + this.#sign(page, instance, action, view)[0])));
    return inHtml && page.link.includes('&') ? escapeHtml(url) : url;
  }

  #sign(page: Page, { kind, nth, around }: Instance, action?: string, view?: string): [string, string] {
    const first = field('action', action) + field('view', view) + field('around', around.length > 0 && around);
    return tokensOf(`{${first}${idOf(kind, nth)}${page.tokenFields}}`, page.place, this.site.signer);
  }

  /** The visitor chooses the query, so its cost must not grow with the page. No fallback can mend that. */
  #pageToRepeat(run: Run): Page | undefined {
    const page = this.pageOf(run);
    if (page && page.link.length > FREE_QUERY) this.#queryBytes += page.link.length - FREE_QUERY;
    if (this.#queryBytes <= MOST_FOR_QUERIES) return page;
    const message = `This URL is too long for a page with so many forms and lazy bricks, since each repeats it. Keep it under ${FREE_QUERY} bytes.`;
    return void run.visit.failWith({ error: new BrickpipeError('LIMIT', message, { status: 414 }), origin: run });
  }

  #regionIn(run: Run): Region {
    return this.#regions.get(run) ?? this.#regions.set(run, this.#newRegion(run)).get(run)!;
  }

  #newRegion(run: Run): Region {
    const [wanted] = this.subject.wanted;
    if (!run.parent) return { around: wanted?.around ?? this.pageOf(run)?.around ?? [], counts: new Map() };
    const isWanted = wanted?.props && !run.parent.parent;
    const { around, counts } = isWanted ? { counts: new Map(), ...this.of(run) } : this.#regionIn(run.parent);
    return { around: around.concat(namesOf(run).filter((name) => !around.includes(name))), counts };
  }
}

const open = (visit: Visit): Instances => new Instances(updatesOf(visit) as UpdatingSite);
const INSTANCES: Resource<Instances, Visit> = { name: 'instances', open };

export const instancesOf = (visit: Visit): Instances => visit.resources.get(INSTANCES, visit);

export const startMark = (url: string): string => `<!--brick "${url}"-->`;

const field = (name: string, value: unknown): string => (value ? `"${name}":${JSON.stringify(value)},` : '');

const areEqual = (one: readonly string[], other: readonly string[]): boolean =>
  one.length === other.length && one.every((name, index) => name === other[index]);

function areSame(args: Context, props: Context): boolean {
  for (const name in props) if (args[name] !== props[name]) return false;
  for (const name in args) if (!Object.hasOwn(props, name) && !NOT_PROPS.includes(name)) return false;
  return true;
}
