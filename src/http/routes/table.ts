import { encodePath } from '../../util/escape.js';
import { obtain } from '../../util/maps.js';
import { type Form, isConstrained, type Pattern, spell } from './pattern.js';
import type { Capture } from './pattern-parser.js';

type Host = string | RegExp;

export interface Addressed {
  /** An HTTP method in capitals, `ALL` for any of them, or a pseudo-method such as `EVENTS`. */
  method: string;
  pattern: Pattern;
  name?: string;
  host?: Host | Host[];
  port?: number | number[];
}

type Segment = { texts: string[]; captures: Capture[] };

/** Routes in the table's order, each with its place there, and what has come of merging other buckets with them. */
type Bucket<Route> = { routes: Route[]; places: [place: number, Route][]; merged?: Map<object, Bucket<Route>> };

class Branch<Route> {
  readonly #literal = new Map<string, Branch<Route>>();
  /** The branches for a segment with captures, by the text before the first. */
  readonly #variable = new Map<string, Branch<Route>>();
  readonly #leadLengths = new Set<number>();
  #ending: Bucket<Route> | undefined;
  /** What may fit any path that comes this far. */
  #open: Bucket<Route> | undefined;

  add([segment, ...rest]: Segment[], bucket: Bucket<Route>): void {
    if (!segment) return void (this.#ending = merge(this.#ending, bucket));
    const [lead = ''] = segment.texts;
    const isOpen = segment.captures.some(({ crossesSlashes }) => crossesSlashes);
    if (isOpen && lead === '') return void (this.#open = merge(this.#open, bucket));
    const branches = segment.captures.length > 0 ? this.#variable : this.#literal;
    if (branches === this.#variable) this.#leadLengths.add(lead.length);
    obtain(branches, lead, () => new Branch()).add(isOpen ? [{ ...segment, texts: [] }] : rest, bucket);
  }

  find(path: string, start: number): Bucket<Route> | undefined {
    let found = start < path.length ? this.#open : merge(this.#open, this.#ending);
    if (start > path.length) return found;
    const slash = path.indexOf('/', start);
    const end = slash === -1 ? path.length : slash;
    if (this.#literal.size > 0) found = merge(found, this.#literal.get(path.slice(start, end))?.find(path, end + 1));
    for (const length of this.#leadLengths)
      found = merge(found, this.#variable.get(path.slice(start, start + length))?.find(path, end + 1));
    return found;
  }
}

function merge<Route>(a: Bucket<Route> | undefined, b: Bucket<Route> | undefined): Bucket<Route> | undefined {
  if (!a || !b) return a ?? b;
  return obtain((a.merged ??= new Map()), b, () => {
    const places = a.places.concat(b.places).sort(([one], [other]) => one - other);
    return { places, routes: [...new Set(places.map(([, route]) => route))] };
  });
}

/** A site's routes, most specific first, whatever the order in which they were declared. */
export class RouteTable<Route extends Addressed> {
  readonly routes: readonly Route[];
  readonly #declared: Route[];
  readonly #root = new Branch<Route>();

  constructor(routes: Route[]) {
    // Each form is ranked apart, so `/:lang?/about` has a literal's rank for the path `/about`.
    const entries = routes
      .flatMap((route) => route.pattern.forms.map((form) => ({ route, form, rank: rankOf(form, route) })))
      .sort((a, b) => compare(a.rank, b.rank));
    for (const [place, { route, form }] of entries.entries())
      this.#root.add(segmentsOf(form), { routes: [route], places: [[place, route]] });
    this.routes = [...new Set(entries.map(({ route }) => route))];
    this.#declared = routes;
  }

  /** The pairs of routes that answer exactly the same requests, the one declared first on the left. */
  clashes(): [Route, Route][] {
    const firsts = new Map(this.#declared.toReversed().map((route) => [identityOf(route), route]));
    const pairs = this.#declared.map((route): [Route, Route] => [firsts.get(identityOf(route))!, route]);
    return pairs.filter(([first, route]) => first !== route);
  }

  /** The routes, of any method and address, that may match the path; most specific first. Their number costs no time. */
  candidates(path: string): readonly Route[] {
    return this.#root.find(encodePath(path).toLowerCase(), 1)?.routes ?? [];
  }
}

export function acceptsAddress(route: Addressed, hostname: string | undefined, port: number | undefined): boolean {
  if (route.port !== undefined && ![route.port].flat().includes(port!)) return false;
  const name = hostname?.toLowerCase().replace(/\.$/, '');
  const hosts = Array.isArray(route.host) ? route.host : [route.host];
  return hosts.some((host) => host === undefined || (name !== undefined && isHost(host, name)));
}

function isHost(host: Host, name: string): boolean {
  if (typeof host !== 'string') return new RegExp(host, `${host.flags.replace(/[giy]/g, '')}i`).test(name);
  const wanted = host.toLowerCase();
  return wanted.startsWith('*.') ? name.length >= wanted.length && name.endsWith(wanted.slice(1)) : name === wanted;
}

/** The same for two routes that differ only in their parameters' names. It breaks ties, so a change here reroutes sites. */
function identityOf({ method, pattern: { forms, regexp, groups = [] }, host, port }: Addressed): string {
  const shapes = forms.map(({ lowerCase, captures }) =>
    lowerCase.flatMap((text, at) => [text, captures[at] && shapeOf(captures[at])]).filter(Boolean),
  );
  const hosts = [host].flat().map((one) => (typeof one === 'string' ? one.toLowerCase() : String(one)));
  return JSON.stringify([shapes, regexp?.flags, groups.map(shapeOf), hosts.sort(), [port].flat().sort(), method]);
}

function shapeOf({ crossesSlashes = false, constraint, rule }: Capture): unknown {
  const checks = [constraint?.source.replace(/\(\?<\w+>/g, '('), rule && rule.source + rule.flags];
  return [crossesSlashes, ...checks.filter(Boolean)];
}

function segmentsOf(form: Form): Segment[] {
  const captures = form.captures.filter(({ isFixed }) => !isFixed);
  // Encoded text has no spaces, so one can stand for each capture.
  const outline = spell(form, ({ isFixed, sample }) => (isFixed ? encodePath(sample!) : ' ')).toLowerCase();
  const segments = outline === '' ? [] : outline.replace(/^\//, '').split('/');
  const divided = segments.map((one) => one.split(' '));
  return divided.map((texts) => ({ texts, captures: captures.splice(0, texts.length - 1) }));
}

/** The kinds of segment, most specific first. The end of a form beats only a wildcard, which may be empty. */
const Kind = { literal: 0, constrained: 1, mixed: 2, parameter: 3, end: 4, wildcard: 5 };

/** At the first difference between two of these, the lower is the more specific. */
type Rank = (number | string)[];

function compare(a: Rank, b: Rank): number {
  const at = a.findIndex((value, index) => value !== b[index]);
  return at === -1 ? 0 : a[at]! < b[at]! ? -1 : 1;
}

function rankOf(form: Form, route: Addressed): Rank {
  const { pattern, host, port, method } = route;
  return [
    ...segmentsOf(form).flatMap((segment) => rankOfSegment(segment, pattern.regexp)),
    Kind.end,
    // A wildcard's constraint counts last, so that `/:path(.+)` does not hide `/*path/edit`.
    -form.captures.filter((capture) => isConstrained(capture) && !capture.isFixed).length,
    Math.max(...[host].flat().map(breadthOf)),
    port === undefined ? Infinity : [port].flat().length,
    pattern.forms.length,
    // GET answers HEAD too, so a route for HEAD itself must come before it.
    { HEAD: -1, ALL: 1 }[method] ?? 0,
    identityOf(route),
  ];
}

function rankOfSegment({ captures, texts }: Segment, regexp: RegExp | undefined): Rank {
  if (captures.length === 0) return [Kind.literal];
  const { length } = texts.join('');
  if (captures.some((capture) => isWildcard(capture, regexp))) return [Kind.wildcard, -length];
  const constrained = captures.filter(isConstrained).length;
  const free = length > 0 || captures.length > 1 ? Kind.mixed : Kind.parameter;
  return [constrained === captures.length ? Kind.constrained : free, -length, -constrained];
}

/** Whether a capture takes paths of any depth, which `(v1/beta|v2)` and `/^\/(\d+)$/` do not. */
function isWildcard({ crossesSlashes = false, constraint }: Capture, regexp: RegExp | undefined): boolean {
  if (!crossesSlashes || !constraint) return crossesSlashes;
  const { source } = constraint;
  return constraint === regexp ? !/^\^.*\$$/.test(source) || /(?<!\\)\.[*+]/.test(source) : /[*+]/.test(source);
}

/** A name is narrower than `*.eu.example.com`, which is narrower than `*.example.com`, a RegExp, and no host at all. */
function breadthOf(host: Host | undefined): number {
  if (typeof host !== 'string') return host === undefined ? 2 : 1;
  return host.startsWith('*.') ? 1 / host.length : 0;
}
