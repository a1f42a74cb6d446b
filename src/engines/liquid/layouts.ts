import { readdirSync } from 'node:fs';
import path from 'node:path';
import type * as LiquidJs from 'liquidjs';
import type { Context } from '../../util/context.js';
import { readTextFile } from '../../util/files.js';
import { attempt } from '../../util/errors.js';
import { type EngineSetup, leadsDown } from '../engine.js';
import { rendering } from '../rendering.js';
import { type Library, type PageTag, parseAs, type Parsing, readCall, type Steps } from './tags.js';

interface LayoutFile {
  file: string;
  /** Its named blocks, with those of the layouts around it. */
  blocks: string[];
  /** It is the view of a brick that has other files too, so it can't be rendered by itself. */
  needsItsBrick: boolean;
}

type FindLayout = (name: string) => LayoutFile | undefined;

/** Liquid's `blockMode` while it gathers a page's blocks for a layout. */
const GATHERING = 1;

const BRICK_HAS_NO_BLOCKS =
  "This layout is a brick with more files than a view, so this page's named blocks can't fill its own. " +
  "Use {% contentFor 'name' %} here and {% contentOf 'name' %} there, or move the layout to the views folder.";

/** The blocks that Liquid has gathered so far. The one with no name is under `''`. */
const gathered = (scope: LiquidJs.Context): Context => (scope.getRegister('blocks') ?? {}) as Context;

const blocksIn = (source: string): string[] => source.match(/(?<=\{%-?\s*block\s+['"]?)\w+/g) ?? [];

export interface LayoutTag extends PageTag {
  /** The file that the page's blocks fill, where the name tells. */
  file: string | undefined;
  /** At the top level it takes the rest of its file, as Liquid's own does. */
  enclose(rest: LiquidJs.Template[]): void;
}

/** A page that fills named blocks of a Liquid layout is rendered with it, by Liquid's own tag. Any other is a brick. */
export function layoutTag(library: Library, find: FindLayout, parsing: Parsing): LayoutTag {
  const [token, , liquid] = parsing;
  const own = parseAs(library.LayoutTag, parsing);
  const { call, evaluate } = readCall(library, token);
  let enclosed: string[] = [];

  function filledBy(blocks: string[], name: string): string | undefined {
    const layout = blocks.length > 0 ? find(name) : undefined;
    if (!layout?.blocks.some((block) => blocks.includes(block))) return undefined;
    if (layout.needsItsBrick) throw new Error(BRICK_HAS_NO_BLOCKS);
    return layout.file;
  }

  return {
    token,
    file: call.spelled && filledBy(blocksIn(token.input), call.spelled),
    enclose: (rest) => ([own.templates, enclosed] = [rest, blocksIn(token.input)]),
    *render(scope, emitter): Steps<void> {
      const [name, args] = evaluate(scope);
      const file = filledBy([...enclosed, ...Object.keys(gathered(scope))], String(name));
      if (file) return yield Object.assign(own, { file }).render(scope, emitter);
      rendering().host.layout(name, args);
      yield liquid.renderer.renderTemplates(own.templates, scope, emitter);
    },
    addTo(outline) {
      if (!this.file) outline.addCall('layout', call);
      if (call.spelled === undefined && enclosed.length > 0) outline.addUnknownCode();
    },
    *children(partials, sync): Steps<LiquidJs.Template[]> {
      return own.templates.concat(partials && this.file ? yield liquid._parseLayoutFile(this.file, sync) : []);
    },
  };
}

/** `{% block name %}` is Liquid's own. With no name it prints the page, and may have an `{% endblock %}` or not. */
export function blockParser({ BlockTag, TypeGuards, Tokenizer }: Library): (parsing: Parsing) => LiquidJs.Template {
  let depth = 0;

  class PageBlockTag extends BlockTag {
    isClosed = false;

    override *render(scope: LiquidJs.Context, emitter: LiquidJs.Emitter): Steps<void> {
      const mode: unknown = scope.getRegister('blockMode');
      if (this.isClosed && mode === GATHERING) return yield super.render(scope, emitter);

      const { block } = scope.environments as Context;
      if (block !== undefined && this.token.file === rendering().file) return emitter.write(block);
      let html = '';
      scope.setRegister('blockMode', undefined);
      yield super.render(scope, { write: (text) => (html += text), buffer: '' });
      scope.setRegister('blockMode', mode);
      // A layout brick may pass its own named blocks, and with them its page, to a layout around it.
      emitter.write(block === undefined || ('' in gathered(scope) && html.trim()) ? html : block);
    }
  }

  return ([token, rest, liquid, parser]) => {
    const tags = token.args.trim() ? undefined : rest.filter(TypeGuards.isTagToken);
    const ends = tags?.filter(({ name }) => name === 'endblock');
    const isClosed =
      !tags || ends!.length > depth + tags.filter(({ name, args }) => name === 'block' && args.trim()).length;
    const body = isClosed ? rest : new Tokenizer('{% endblock %}').readTopLevelTokens();
    depth++;
    try {
      return Object.assign(new (tags ? PageBlockTag : BlockTag)(token, body, liquid, parser), { isClosed });
    } finally {
      depth--;
    }
  };
}

/** Finds layouts as the site does: a brick's folder comes before a template in `views`. */
export function layoutFinder({ root, views, debug }: EngineSetup): FindLayout {
  const known = new Map<string, LayoutFile | undefined>();

  return function find(name: string, inside: string[] = []): LayoutFile | undefined {
    if (!debug && known.has(name)) return known.get(name);
    if (inside.includes(name) || !leadsDown(name)) return undefined;
    const stem = path.join(views, name);
    const ofBrick = root === undefined ? [] : filesIn(path.join(root, name));
    const named = (file: string): boolean => file === stem || file.replace(/\.\w+$/, '') === stem;
    const files = ofBrick.length > 0 ? ofBrick : filesIn(path.dirname(stem)).filter(named);
    // The name may be a visitor's, so a miss is not remembered.
    if (files.length === 0) return undefined;

    const layouts = files.map((file) => {
      // A file that can't be read is reported when it is loaded as a view of its own.
      const source = (/\.(?:liquid|html)$/i.test(file) && attempt(() => readTextFile(file))) || '';
      const outer = /\{%-?\s*layout\s+['"](.+?)['"]/.exec(source)?.[1];
      const inherited = (outer && find(outer, [...inside, name])?.blocks) || [];
      return { file, blocks: [...blocksIn(source), ...inherited], needsItsBrick: ofBrick.length > 1 };
    });
    const layout = layouts.find(({ blocks }) => blocks.length > 0);
    known.set(name, layout);
    return layout;
  };
}

function filesIn(folder: string): string[] {
  const entries = attempt(() => readdirSync(folder, { withFileTypes: true })) ?? [];
  return entries.filter((one) => !one.isDirectory() && one.name[0] !== '.').map(({ name }) => path.join(folder, name));
}
