import type { StandardSchemaV1 } from '@standard-schema/spec';
import { faultsIn } from '../../util/check.js';
import type { Context } from '../../util/context.js';
import type { Brick } from '../../brick/model.js';
import type { BodyOptions } from '../guards/body.js';
import type { Action } from '../types.js';
import { ACTION, badRoute, type RouterModule, settingFor } from './router-module.js';
import { bodyOptionsOf, type Declaration, resolveMiddleware, type RouteDefaults } from './record.js';
import type { Middleware } from './route.js';

type LongForm = Exclude<Action, Function>;

export interface DeclaredAction extends BodyOptions, Omit<LongForm, keyof BodyOptions | 'input'> {
  readonly name: string;
  readonly run: (params: Context, context: object) => unknown;
  readonly input: StandardSchemaV1<unknown, Context> | undefined;
  readonly middleware: Middleware[];
}

export type DeclaredActions = ReadonlyMap<string, DeclaredAction>;

export function readActions(router: RouterModule, hasProps: boolean, site: RouteDefaults): DeclaredActions | undefined {
  const { actions = {} } = router;
  const names = Object.keys(actions);
  if (names.length === 0) return undefined;
  const faults = faultsIn(actions, Object.fromEntries(names.map((name) => [name, ACTION])), 'actions.');
  const advice = 'Export "props" from its data.ts, an empty list if it takes none.';
  if (!hasProps) faults.push(`A brick with "actions" needs props. ${advice}`);
  if (faults.length > 0) throw badRoute(faults.join(' '));
  return new Map(names.filter((name) => actions[name]).map((name) => [name, toRecord(name, router, site)]));
}

/** An action is a POST, so whatever guards the module's `post` guards it too. */
function toRecord(name: string, { actions, settings }: RouterModule, site: RouteDefaults): DeclaredAction {
  const given = actions![name] as Action;
  const own: LongForm = typeof given === 'function' ? { run: given.bind(actions) } : given;
  if (own.method && !own.url)
    throw badRoute(`"actions.${name}.method" is for an action with a "url". A form always sends a POST.`);
  return {
    ...own,
    ...bodyOptionsOf([settings, own, { rawBody: false }], site),
    name,
    refresh: own.refresh ?? 'page',
    run: own.run.bind(own) as DeclaredAction['run'],
    input: own.input === true ? undefined : own.input,
    auth: own.auth ?? settingFor(settings.auth, 'post'),
    middleware: resolveMiddleware([settingFor(settings.middleware, 'post') ?? []].flat(), site.middleware),
  };
}

/** Like a form on the brick's own page, each passes what its GET does. */
export function actionsWithUrls(brick: Brick, router: RouterModule | undefined): Declaration[] {
  return [...((brick.options.actions as DeclaredActions | undefined)?.values() ?? [])].flatMap((action) => {
    const { name, url, method = 'POST', json = false, openapi, uploads, bodyLimit, numericKeys } = action;
    if (!url) return [];
    const { rules, host, port, middleware, openapi: all = {} } = router!.settings;
    const module = { rules, host, port, middleware: settingFor(middleware, 'get'), openapi: all && { tags: all.tags } };
    const layers = [{ name: `${brick.name}.${name}`, json, openapi, uploads, bodyLimit, numericKeys }];
    const declared = { method: method.toUpperCase(), url, folder: brick.name, handlerName: 'post', action };
    return { ...declared, layers, module, file: router!.file };
  });
}
