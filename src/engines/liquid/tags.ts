import type * as LiquidJs from 'liquidjs';
import type { Context } from '../../base/context.js';
import { escapeHtml } from '../../base/escape.js';
import type { ViewHost } from '../../html/view.js';
import type { EngineSetup } from '../engine.js';
import { includeTag } from './include-tag.js';
import { LayoutFiles } from './layout-files.js';
import { blockTag, layoutTag } from './layout-tags.js';
import {
  type Library,
  Naming,
  type PageTag,
  type Parsing,
  renderingOf,
  type Steps,
  type TagClass,
} from './naming-tag.js';

/** The tags by which a template speaks to the page. */
export function pageTags(library: Library, setup: EngineSetup): Record<string, TagClass> {
  const { Tag, TypeGuards } = library;

  abstract class NamingTag extends Tag {
    protected readonly naming: Naming;

    constructor(...[token, rest, liquid]: Parsing) {
      super(token, rest, liquid);
      this.naming = new Naming(library, token);
    }

    arguments(): LiquidJs.ValueToken[] {
      return this.naming.values;
    }
  }

  const printingTag = (print: (host: ViewHost, name: unknown, args: Context) => string) =>
    class extends NamingTag {
      *render(scope: LiquidJs.Context, emitter: LiquidJs.Emitter): Steps<void> {
        emitter.write(print(renderingOf(scope).host, ...(yield* this.naming.read(scope))));
      }
    };

  class UrlTag extends printingTag((host, name, args) => escapeHtml(host.url(name, args))) implements PageTag {
    get reference(): PageTag['reference'] {
      const { spelled, keys } = this.naming;
      return spelled === undefined ? undefined : { kind: 'route', name: spelled, args: keys };
    }
  }

  class ContentForTag extends NamingTag implements PageTag {
    readonly mayFillSlots = true;
    readonly #body: LiquidJs.Template[] = [];

    constructor(...parsing: Parsing) {
      super(...parsing);
      const [token, rest, , parser] = parsing;
      for (let next = rest.shift(); next; next = rest.shift()) {
        if (TypeGuards.isTagToken(next) && next.name.toLowerCase() === 'endcontentfor') return;
        this.#body.push(parser.parseToken(next, rest));
      }
      throw new Error(`${token.getText()} is not closed. Add {% endcontentFor %}`);
    }

    *render(scope: LiquidJs.Context, emitter: LiquidJs.Emitter): Steps<void> {
      const [slot] = yield* this.naming.read(scope);
      const html: string = yield this.liquid.renderer.renderTemplates(this.#body, scope);
      emitter.write(renderingOf(scope).host.contentFor(slot, html));
    }

    // oxlint-disable-next-line require-yield -- Liquid asks for a generator
    *children(): Steps<LiquidJs.Template[]> {
      return this.#body;
    }
  }

  class AssetsTag extends Tag {
    render(scope: LiquidJs.Context, emitter: LiquidJs.Emitter): void {
      emitter.write(renderingOf(scope).host.assets());
    }
  }

  return {
    include: includeTag(library),
    layout: layoutTag(library, new LayoutFiles(library, setup)),
    block: blockTag(library),
    url: UrlTag,
    contentOf: printingTag((host, slot) => host.contentOf(slot)),
    contentFor: ContentForTag,
    assets: AssetsTag,
  };
}
