import type { Request } from 'express';
import { attempt } from '../util/errors.js';
import type { Route } from './routes/route.js';
import { acceptsAddress } from './routes/table.js';
import { prefersEvents } from './negotiate.js';
import { upgradeOf } from './request-state.js';

export function pathOf(req: Request): string {
  const { url } = req;
  if (!url.startsWith('/') || url.includes('#')) return req.path;
  const query = url.indexOf('?');
  return query === -1 ? url : url.slice(0, query);
}

/** The method to route by: the request's, or `SOCKET` for an upgrade, or `WS` for a socket's message. */
export function methodOf(req: Request): string {
  const method = req.method.toUpperCase();
  if (upgradeOf(req)) return method === 'GET' ? 'SOCKET' : method;
  // Middleware may have copied a visitor's word into `req.method`, and these routes count on a socket's origin check.
  return method === 'WS' || method === 'SOCKET' ? 'UNKNOWN' : method;
}

export function answersMethod(route: Route, method: string, req: Request, candidates: readonly Route[]): boolean {
  if (route.method === 'EVENTS') {
    if (method !== 'GET' && method !== 'HEAD') return false;
    // Where there is no page to tell them from, events need not be asked for by name.
    return !(hasTwin(route, 'GET', req, candidates) || hasTwin(route, 'ALL', req, candidates)) || prefersEvents(req);
  }
  if (route.method === method) return true;
  if (route.method === 'ALL') return method !== 'SOCKET' && method !== 'WS';
  return route.method === 'GET' && method === 'HEAD' && !hasTwin(route, 'HEAD', req, candidates);
}

/** Throws if the path can't be decoded. */
export function matchRoute(route: Route, req: Request, path: string): Request['params'] | undefined {
  return isAt(route, req) ? (route.pattern.match(path) as Request['params'] | undefined) : undefined;
}

export function allowedMethods(candidates: readonly Route[], req: Request, path: string): string[] | undefined {
  const isHere = (route: Route): unknown => !/^(WS|SOCKET)$/.test(route.method) && matchRoute(route, req, path);
  // A URL that can't be decoded is no route's.
  const here = attempt(() => candidates.filter(isHere)) ?? [];
  const methods = here.flatMap(({ method }) => (/^(GET|EVENTS)$/.test(method) ? ['GET', 'HEAD'] : method));
  return methods.length === 0 ? undefined : [...new Set(methods).add('OPTIONS')].sort();
}

/** Whether the request says that it stands for one of these methods, as `POST /books/7?_method=DELETE` does. */
export function asksForOverride({ url, headers }: Request, methods: string[]): boolean {
  const inQuery = /[?&][\w-]*method(?:-override)?=(\w+)/i.exec(url)?.[1];
  const named = [inQuery, headers['x-http-method-override'], headers['x-http-method'], headers['x-method-override']];
  return named.some((method) => typeof method === 'string' && methods.includes(method.toUpperCase()));
}

function hasTwin({ pattern }: Route, method: string, req: Request, candidates: readonly Route[]): boolean {
  return candidates.some((twin) => twin.method === method && twin.pattern.source === pattern.source && isAt(twin, req));
}

function isAt(route: Route, req: Request): boolean {
  return (route.host ?? route.port) === undefined || acceptsAddress(route, req.hostname, req.socket.localPort);
}

export const showsPage = ({ method }: Route): boolean => method === 'GET' || method === 'ALL';
