import { type Context, merge } from '../base/context.js';
import type { Resource } from '../base/resources.js';
import type { Brick } from '../brick/brick.js';
import type { Run } from '../brick/run.js';
import type { Runtime } from '../brick/runtime.js';
import { ADDRESSES, type PageAddress } from './addresses.js';
import { type Address, PARAMETER, portableProps, toToken } from './format.js';
import { encoded, linkTo } from './url.js';

/** One use of a brick on a page. */
export type Instance = Pick<Address, 'brick' | 'props' | 'nth' | 'auth'>;

/** The instance that a request is about. */
export interface Subject {
  readonly instance: Instance;
  /** The answer holds nothing else. */
  readonly alone: boolean;
  /** Its reader places the HTML by itself, as htmx does, and so gets no marks. */
  readonly bare: boolean;
  /** What its view gets as `form`. */
  readonly form: object | undefined;
  /** More for the browser's script. */
  readonly notes: Context | undefined;
}

export const keyOf = ({ brick, props }: Instance): string => JSON.stringify([brick, props]);

/** The instances of one visit, and their addresses. */
export class Instances {
  subject: Subject | undefined;
  readonly #byArgs = new Map<Context, Instance>();
  readonly #counts = new Map<string, number>();
  #page: PageAddress | undefined | null = null;
  #hasSubject = false;

  /** Takes note of an include. Its run must be started with the `args` that come back, by which it is known. */
  add(parent: Run, brick: Brick, given: Context = {}): { instance: Instance; args: Context } {
    const { lazy: _lazy, defer: _defer, ...props } = given;
    const args = merge({}, given);
    const instance = this.#counted({
      brick: brick.name,
      props: portableProps(brick.name, props),
      auth: isBehindAuth(parent) || undefined,
    });
    this.#byArgs.set(args, instance);
    return { instance, args };
  }

  of(run: Run): Instance {
    const { args, brick, parent, props = {} } = run;
    const included = args && this.#byArgs.get(args);
    if (included) return included;
    const auth = isBehindAuth(run) || undefined;
    // It is the page, or a pipeline's.
    return { brick: brick.name, props: parent || args ? portableProps(brick.name, props) : undefined, auth };
  }

  isSubject(instance: Instance): boolean {
    const wanted = this.subject?.instance;
    return wanted !== undefined && wanted.nth === instance.nth && keyOf(wanted) === keyOf(instance);
  }

  /** The page that `run` is on, if that has addresses. */
  pageOf(run: Run): PageAddress | undefined {
    if (this.#page !== null) return this.#page;
    if (run.parent) return this.pageOf(run.parent);
    return (this.#page = run.visit.runtime.resources.peek(ADDRESSES)?.pageOf(run));
  }

  /** `run` is any run of the page. */
  urlOf(run: Run, { brick, props, nth, auth }: Instance, more?: Pick<Address, 'action' | 'view'>): string | undefined {
    const found = this.pageOf(run);
    if (!found) return undefined;
    const { path, query, page, status } = found;
    const { signer } = run.visit.runtime.resources.peek(ADDRESSES)!;
    // In an answer of its own, nothing is around the subject but what its address says.
    const inherited = this.subject?.alone ? this.subject.instance.auth : undefined;
    const address = { brick, props, nth, ...more, page, status, auth: auth ?? found.auth ?? inherited };
    return linkTo(path, [...query, `${PARAMETER}=${toToken(address, encoded(path), signer)}`]);
  }

  #counted(instance: Instance): Instance {
    // In an answer of its own it comes first, whatever its place on the page.
    if (this.subject?.alone && !this.#hasSubject && this.subject.instance.props) {
      this.#hasSubject = true;
      return { ...instance, nth: this.subject.instance.nth };
    }
    const key = keyOf(instance);
    const nth = this.#counts.get(key);
    this.#counts.set(key, (nth ?? 0) + 1);
    return { ...instance, nth };
  }
}

export const INSTANCES: Resource<Instances> = { name: 'instances', open: () => new Instances() };

/** Whether the run, or one above it, would have failed without a user. */
function isBehindAuth(run: Run | undefined): boolean {
  if (!run) return false;
  const { brick, shown, visit, parent } = run;
  return asksForUser(brick, visit.runtime, []) || asksForUser(shown, visit.runtime, []) || isBehindAuth(parent);
}

function asksForUser(brick: Brick, runtime: Runtime, above: Brick[]): boolean {
  if (brick.auth || above.includes(brick)) return brick.auth;
  const asks = (other: Brick): boolean => asksForUser(other, runtime, [...above, brick]);
  const layouts = typeof brick.view === 'object' ? brick.view.references.filter(({ layout }) => layout) : [];
  if (layouts.length > 0 && layouts.every(({ name }) => asks(runtime.find(name)))) return true;
  return brick.uses(runtime.find).some((need) => need.critical && asks(need));
}
