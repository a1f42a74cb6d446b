import type * as LiquidJs from 'liquidjs';
import type { Context } from '../base/context.js';
import { escapeHtml } from '../base/escape.js';
import type { Reference, View, ViewHost } from '../brick/view.js';

/** A symbol, so that no template and no data can name it. */
export const HOST = Symbol('host');

export type Findings = Pick<View, 'references' | 'mayFillSlots'>;

type Steps<Result> = Generator<unknown, Result, never>;
type Parsing = [
  token: LiquidJs.TagToken,
  rest: LiquidJs.TopLevelToken[],
  liquid: LiquidJs.Liquid,
  parser: LiquidJs.Parser,
];

type TagClass = new (...parsing: Parsing) => LiquidJs.Tag;

const hostOf = (scope: LiquidJs.Context): ViewHost => (scope.globals as { [HOST]: ViewHost })[HOST];

/** What `for`, `assign` and `capture` have set, which Liquid's own `include` also passes on. */
function variablesOf(scope: LiquidJs.Context): Context {
  return Object.assign({}, ...(scope as unknown as { scopes: object[] }).scopes) as Context;
}

/** Adds the page's tags. Each notes in `findings()` what it names, as it is parsed. */
export function registerPageTags(library: typeof LiquidJs, liquid: LiquidJs.Liquid, findings: () => Findings): void {
  const { Tag, Hash, evalToken, toValue, TypeGuards } = library;

  /** `{% tag name key: value, … %}` */
  abstract class NamingTag extends Tag {
    readonly #name: LiquidJs.ValueToken;
    readonly #hash: LiquidJs.Hash;

    constructor(...[token, rest, engine]: Parsing) {
      super(token, rest, engine);
      const name = this.tokenizer.readValue();
      if (!name) throw new Error(`{% ${token.name} %} needs a name, as in {% ${token.name} 'name' %}`);
      this.#name = name;
      this.#hash = new Hash(this.tokenizer);
    }

    protected note(kind: Reference['kind']): void {
      const name = this.#name;
      const role = this.token.name === 'layout' && { layout: true };
      if (!TypeGuards.isQuotedToken(name)) findings().mayFillSlots ||= kind === 'brick';
      else findings().references.push({ kind, name: name.content, line: this.token.getPosition()[0]!, ...role });
    }

    protected *read(scope: LiquidJs.Context): Steps<[name: unknown, args: Context]> {
      const name: unknown = toValue(yield evalToken(this.#name, scope));
      const args: Context = yield this.#hash.render(scope);
      for (const key of Object.keys(args)) args[key] = toValue(args[key]);
      return [name, args];
    }
  }

  const simpleTag = (
    kind: Reference['kind'] | undefined,
    print: (scope: LiquidJs.Context, name: unknown, args: Context) => string,
  ): TagClass =>
    class extends NamingTag {
      constructor(...parsing: Parsing) {
        super(...parsing);
        if (kind) this.note(kind);
      }

      *render(scope: LiquidJs.Context, emitter: LiquidJs.Emitter): Steps<void> {
        emitter.write(print(scope, ...(yield* this.read(scope))));
      }
    };

  class ContentForTag extends NamingTag {
    readonly #body: LiquidJs.Template[] = [];

    constructor(...parsing: Parsing) {
      super(...parsing);
      const [token, rest, , parser] = parsing;
      findings().mayFillSlots = true;
      for (let next = rest.shift(); next; next = rest.shift()) {
        if (TypeGuards.isTagToken(next) && next.name.toLowerCase() === 'endcontentfor') return;
        this.#body.push(parser.parseToken(next, rest));
      }
      throw new Error(`${token.getText()} is not closed. Add {% endcontentFor %}`);
    }

    *render(scope: LiquidJs.Context, emitter: LiquidJs.Emitter): Steps<void> {
      const [slot] = yield* this.read(scope);
      const html: string = yield this.liquid.renderer.renderTemplates(this.#body, scope);
      emitter.write(hostOf(scope).contentFor(slot, html));
    }
  }

  const bareTag = (print: (scope: LiquidJs.Context) => unknown): TagClass =>
    class extends Tag {
      render(scope: LiquidJs.Context, emitter: LiquidJs.Emitter): void {
        emitter.write(print(scope));
      }
    };

  const { layout: OwnLayout, block: OwnBlock, include: OwnInclude } = liquid.tags as Record<string, TagClass>;
  /** Liquid's own tag keeps working where it can be told apart: with a file's name, or a block's. */
  const unless = (ownForm: RegExp, Own: TagClass | undefined, Ours: TagClass): TagClass =>
    function (...parsing: Parsing) {
      return new (ownForm.test(parsing[0].args) ? Own! : Ours)(...parsing);
    } as unknown as TagClass;
  const FILE = /^\s*['"]?[^\s'",]+\.(?:liquid|html)\b/;

  const tags: Record<string, TagClass> = {
    include: unless(
      FILE,
      OwnInclude,
      simpleTag('brick', (scope, name, args) => hostOf(scope).include(name, args, variablesOf(scope))),
    ),
    layout: unless(
      FILE,
      OwnLayout,
      simpleTag('brick', (scope, name, args) => (hostOf(scope).layout(name, args), '')),
    ),
    block: unless(
      /\S/,
      OwnBlock,
      bareTag((scope) => (scope.environments as Context).block),
    ),
    url: simpleTag('route', (scope, name, args) => escapeHtml(hostOf(scope).url(name, args))),
    contentOf: simpleTag(undefined, (scope, slot) => hostOf(scope).contentOf(slot)),
    contentFor: ContentForTag,
    assets: bareTag((scope) => hostOf(scope).assets()),
  };
  for (const [name, tag] of Object.entries(tags)) liquid.registerTag(name, tag);
}
