import { namesOf, type Props } from '../../handlers/props.js';
import { type Form, isConstrained, spell } from '../../http/routes/pattern.js';
import type { Route } from '../../http/routes/route.js';
import { isPerHandler, type RouterModule, settingFor } from '../../http/routes/router-module.js';
import { isTypoOf, suggest } from '../../util/check.js';
import { shortPath } from '../../util/mistakes.js';
import type { Draft } from '../read.js';

const NOT_PAGES = ['EVENTS', 'SOCKET', 'WS'];
/** What only a route makes use of. `get` also runs for an include. */
const FOR_ROUTES = ['post', 'put', 'patch', 'delete', 'events', 'connection', 'ws', 'host', 'port', 'stream', 'cdn'];

export function checkRoutes(site: Draft): void {
  const { settings, catalogue, routes, table, mistakes } = site;
  const fileOf = ({ info }: Route): string | undefined =>
    info.file === null ? undefined : catalogue.folders.get(info.brick!)?.files.router;

  const guarded = [...catalogue.folders.values()].flatMap(({ brick, files }) => (brick.auth ? [files.router] : []));
  for (const file of settings.authenticate ? [] : [...guarded, ...routes.filter(({ auth }) => auth).map(fileOf)])
    mistakes.add('BAD_ROUTE', '"auth" needs the site\'s "authenticate" option, to tell who the user is.', file);
  for (const [first, second] of table.clashes()) {
    const other = fileOf(first) ? shortPath(fileOf(first)!) : 'the site\'s "routes"';
    const message = `${second.method} ${second.info.url} is also declared in ${other}. Change or remove one of them.`;
    mistakes.add('BAD_ROUTE', message, fileOf(second));
  }
  for (const wide of routes.filter((route) => mayBeGuard(route, site))) {
    const below = routes.find((route) => slipsPast(route, wide, site));
    if (!below) continue;
    const message =
      `${wide.method} ${wide.info.url} never runs for ${below.method} ${below.info.url}, which is more specific, so ` +
      'it guards nothing. Put the routes in a group with "middleware", or guard their layout. If it is only for ' +
      'requests that no other route takes, set "catchAll" to true on it.';
    mistakes.add('BAD_ROUTE', message, fileOf(wide));
  }
  checkUnrouted(site);
  checkSignIn(site);
  checkPageProps(site);
}

/** In Express, `app.all('/admin/*rest', guard)` runs before the routes below it. Here the most specific runs first. */
function mayBeGuard({ brick, handler, method, middleware, pattern, catchAll }: Route, site: Draft): boolean {
  if (catchAll || site.catalogue.folders.get(brick.name)?.renders) return false;
  if (!handler) return method !== 'SOCKET';
  if (method === 'ALL') return mayRefuse(handler) || middleware.length > 0;
  return pattern.forms.some(({ captures }) => captures.some((one) => one.crossesSlashes)) && mayRefuse(handler);
}

/** One that can't call `next` is a last resort, unless it names the status of a refusal. */
const mayRefuse = (handler: Function): boolean => handler.length >= 3 || /\b40[13]\b/.test(String(handler));

/** Whether `route` takes requests that fit `wide`, and lets them in without the guards of `wide`. */
function slipsPast(route: Route, wide: Route, { routes, table }: Draft): boolean {
  if (route.brick === wide.brick && route.handler === wide.handler) return false;
  if (wide.handler && wide.method !== 'ALL' && wide.method !== route.method) return false;
  const isGuardedAlike =
    !(wide.handler && mayRefuse(wide.handler)) &&
    wide.middleware.every((one) => route.middleware.includes(one)) &&
    (!wide.auth || route.auth) &&
    (!wide.brick.options.guard || route.brick.options.guard !== undefined);
  const isApart = (key: 'host' | 'port'): boolean => !!wide[key] && !!route[key] && `${wide[key]}` !== `${route[key]}`;
  if (isGuardedAlike || isApart('host') || isApart('port')) return false;
  if (!route.pattern.forms.some((form) => comesFirst(route, form, wide, table))) return false;
  // In one list, what is declared later runs later in Express too.
  return wide.info.file !== route.info.file || routes.indexOf(wide) < routes.indexOf(route);
}

function comesFirst(route: Route, form: Form, wide: Route, table: Draft['table']): boolean {
  const path = spell(form, ({ sample = '1' }) => sample) || '/';
  const order = table.candidates(path);
  if (!order.includes(route) || order.indexOf(route) > order.indexOf(wide)) return false;
  // A made-up value may break a rule that the two routes share.
  const hasRule = ({ captures }: Form): boolean => captures.some(isConstrained);
  if (hasRule(form) && wide.pattern.forms.some(hasRule)) return true;
  return wide.pattern.match(path.replace(/%(?![\da-f]{2})/gi, '%25')) !== undefined;
}

function checkUnrouted({ catalogue, declarations, mistakes }: Draft): void {
  for (const { name, router, declaresRoutes } of catalogue.folders.values()) {
    if (!router || router.settings.url || router.settings.routes || declarations.of(name).length > 0) continue;
    // A site needn't use all that a package offers.
    if (!declaresRoutes && !catalogue.included.has(name)) continue;
    const guards = idleGuardsOf(router);
    const idle = [...guards, ...FOR_ROUTES.filter((option) => declaresRoutes && Reflect.get(router.settings, option))];
    if (idle.length === 0) continue;
    const message =
      `The brick has no route, so nothing uses its "${idle.join('" or "')}". Export a "url", or list it in the site's ` +
      `"routes".${guards.length > 0 ? ' To protect it where it is included, export "auth" or "guard".' : ''}`;
    mistakes.add('BAD_ROUTE', message, router.file);
  }
}

/** The guards that would need a route. Actions run the middleware for `post`, but have an `input` of their own. */
function idleGuardsOf({ settings: { middleware, input }, actions = {} }: RouterModule): string[] {
  const lists = isPerHandler(middleware) ? Object.values(middleware) : [middleware ?? []];
  const forActions = Object.keys(actions).length > 0 ? settingFor(middleware, 'post') : undefined;
  const isIdle = lists.some((list) => [list].flat().length > 0 && list !== forActions);
  return [...(isIdle ? ['middleware'] : []), ...(input ? ['input'] : [])];
}

/** The page may be the host app's, so only a near miss of the site's own is a mistake. */
function checkSignIn({ settings, table, mistakes }: Draft): void {
  const [path] = settings.signIn?.split(/[?#]/) ?? [];
  if (path === undefined || table.candidates(path).length > 0) return;
  const meant = table.routes.map(({ info }) => String(info.url)).find((url) => isTypoOf(path, url));
  if (meant === undefined) return;
  const advice = `Did you mean "${meant}"? If it is a page of the host app, give its full URL.`;
  mistakes.add('BAD_OPTION', `"signIn" is "${path}", which no route answers. ${advice}`);
}

/** A page's props come from its path, so one that the path can't give makes every answer a 404. */
function checkPageProps({ catalogue, routes, use, mistakes }: Draft): void {
  for (const { method, brick, pattern, middleware, info } of routes) {
    const mayAddParameter = use.all.length + use.routes.length + middleware.length > 0;
    if (!brick.boundary || NOT_PAGES.includes(method) || mayAddParameter) continue;
    const { required } = namesOf(brick.options.props as Props);
    const spare = new Set(pattern.parameters.filter((name) => !required.includes(name)));
    for (const prop of required.filter((name) => !pattern.parameters.includes(name))) {
      const message =
        `"${brick.name}" needs the prop "${prop}", which ${info.url} doesn't give, so that URL always answers 404. ` +
        `Name a parameter ":${prop}", or change the prop.${suggest(prop, spare).replace('Known:', 'The URL has:')}`;
      mistakes.add('BAD_PROPS', message, catalogue.folders.get(brick.name)?.files.data);
    }
  }
}
