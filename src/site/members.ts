import { assertValid, is } from '../base/check.js';
import type { Runtime } from '../brick/runtime.js';
import { render } from '../page/render.js';
import { Lego } from '../pipeline/lego.js';
import type { OpenStore } from '../store/open.js';
import type { Site } from '../types/site.js';
import { visitWithoutRequest, withoutVaryValues } from '../vary/index.js';
import type { Blueprint } from './read.js';

type Members = Pick<Site, 'routes' | 'render' | 'lego' | 'url' | 'invalidate' | 'publish'>;

/** What a site does without a request. */
export function requestlessMembers(runtime: Runtime, store: OpenStore, { table }: Blueprint): Members {
  return {
    routes: table.routes.map(({ info }) => info),
    async render(name, params) {
      const brick = runtime.find(name);
      const visit = visitWithoutRequest(runtime, params, `site.render('${brick.name}')`);
      return (await render(visit, brick, withoutVaryValues(visit, brick, params))).html;
    },
    lego: (options) => Lego.within(runtime, undefined, options),
    url: (name, params) => runtime.mountPath() + runtime.url(name, params),
    invalidate: async (tag) => store.cache.invalidate(named(tag, 'invalidate', 'tag')),
    publish: async (topic, payload) => store.topics.publish(named(topic, 'publish', 'topic'), payload),
  };
}

function named(name: unknown, method: string, role: string): string {
  assertValid({ [role]: name ?? null }, { [role]: is.text }, `site.${method}`, 'BAD_ARGUMENT');
  return name as string;
}
