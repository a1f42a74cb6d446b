import { type Context, merge, pick, withGetters } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import type { Escaping } from '../util/escape.js';
import { EMPTY, OwnContext, type Scope } from '../util/scope.js';
import { tape } from '../util/tape.js';
import type { Brick, Call, Content, Output, Part, Position } from '../brick/model.js';
import type { Straight } from '../brick/straight.js';
import { SECRET } from '../engines/html/markers.js';
import { SIBLING_CLASS } from '../engines/html/marks.js';
import type { Code, IncludeExtras, Markup, View, ViewHost } from '../engines/html/view.js';
import { addRootClass } from '../engines/html/root-class.js';
import { actionIn, ownerOf, updatesAlone, withPageMarks } from './updates.js';
import { contentsOf, isBlank, isContent, showsNothing, withUnprinted } from './captured.js';
import { isForText } from './render.js';
import { include, layoutsAround } from './include.js';
import { assertHasPlaces } from './lost-markup.js';
import { escaped, MARKERS, type Markers, outputOf, type Printed } from './markers.js';
import { mayRefuse } from './screen.js';

const ASSETS: Part = { kind: 'assets' };

type Progress = Pick<Straight, 'active' | 'await' | 'beginPrinting' | 'finish'>;

export const viewOf = ({ shown: { view }, visit }: Position): View =>
  typeof view === 'string' ? visit.runtime.view(view) : view!;

/** The page, as one template sees it during one rendering. */
export class Host implements ViewHost {
  /** It is made with the context. */
  markup: Markup | undefined;
  readonly #at: Position;
  readonly #task: Progress;
  readonly #scope: Scope;
  #own: OwnContext | undefined;
  #markers: Markers | undefined;
  /** The class that its root element has yet to be given. */
  readonly #rootClass: string | undefined;
  #layout: { brick: Brick; args: Context | undefined } | undefined;
  #lastName: unknown;
  #found: Brick | undefined;
  #captured: [content: Content, marker: string][] | undefined;
  /** The parts that it has been given markers for, but for plain text. */
  #made: Part[] | undefined;
  /** It has printed an include or a block, which counts as content whatever that turns out to be. */
  #hasPart = false;
  #hasPrintedBlock = false;
  readonly #piped: Content[] | undefined;

  constructor(at: Position, task: Progress, rootClass: string | undefined, piped: Content[] | undefined) {
    this.#at = at;
    this.#task = task;
    this.#rootClass = rootClass;
    this.#piped = piped;
    this.#markers = at.visit.resources.peek(MARKERS);
    this.#scope = at.scope;
  }

  show(view: View): void {
    if (view.print && !this.#rootClass && this.#at.takesBytes) return this.#printView(view);
    const html = view.render(this.context, this);
    if (typeof html === 'string') this.#complete(html);
    else this.#task.await(html, (_task, text) => this.#complete(text));
  }

  get context(): Context {
    if (this.#own) return this.#own.object;
    const { brick, shown, block } = this.#at;
    if (block !== undefined) this.markup = this.#blocks(block);
    return (this.#own = new OwnContext(this.#scope.with(this.markup), brick.name, shown.habits.view, false)).object;
  }

  get scope(): Scope {
    return this.#own ? this.#own.scope : this.#scope;
  }

  include(name: unknown, args?: Context, item?: Context, more?: IncludeExtras): string {
    // A guard that was included earlier may have failed this brick, or answered the request.
    if (!this.#task.active) return '';
    const brick = this.#find(name);
    const takesScope = more?.passesScope && (brick.boundary || (brick.options.cache && item));
    const call = { args: takesScope ? merge(this.#propsIn(item, brick), args) : args };
    const wraps = more?.block !== undefined || more?.fills !== undefined;
    const part = wraps ? this.#wrap(brick, call, item, more) : this.#start(brick, call, item, more);
    // A class that is still to be added belongs on the view's own tags, so another brick's are kept out of sight.
    if (!more?.isDirect || this.#rootClass) return this.#mark(part);
    if (this.#at.prints) return (this.#printPart(part), '');
    this.#hasPart = true;
    return typeof part === 'string' ? part : this.#mark(part);
  }

  printBlock(): boolean {
    const { block } = this.#at;
    if (block === undefined || this.#own) return false;
    if (block !== '') this.#printPart(block);
    return (this.#hasPrintedBlock = true);
  }

  printAssets(): void {
    this.#printPart(ASSETS);
  }

  #printPart(part: Part): void {
    this.#hasPart = true;
    if (typeof part !== 'string') (this.#made ??= []).push(part);
    tape.part(part);
  }

  print(html: string): void {
    const printed = this.holdsMarker(html) && this.#read(html);
    if (!printed) return tape.text(html);
    this.#hasPart ||= !printed.parts.every(isContent);
    printed.texts.forEach((text, index) => (tape.text(text), tape.part(printed.parts[index] ?? '')));
  }

  printText(text: string, escape: Escaping): void {
    if (this.holdsMarker(text)) this.print(escape(text));
    else tape.escaped(text, escape);
  }

  holdsMarker(text: string): boolean {
    return text.length >= SECRET.length && this.#markers !== undefined && text.includes(SECRET);
  }

  layout(name: unknown, args?: Context): void {
    this.#layout = { brick: this.#find(name), args };
  }

  contentFor(slot: unknown, html: string, key?: unknown): string {
    const keyed = key == null ? undefined : { key: String(key), layouts: layoutsAround(this.#at.run) };
    const content: Content = { kind: 'content', slot: String(slot), keyed, output: outputOf(this.#read(html)) };
    const marker = this.#mark(content);
    (this.#captured ??= []).push([content, marker]);
    return marker;
  }

  contentOf(slot: unknown): string {
    return this.#mark({ kind: 'slot', name: String(slot) });
  }

  assets(): string {
    return this.#mark(ASSETS);
  }

  asCode(text: string, code: Code): string {
    const printed = this.#read(text);
    const part = escaped(outputOf(printed), code);
    return printed.parts.length === 0 ? (part as string) : this.#mark(part);
  }

  url(name: unknown, params?: Context): string {
    return this.#at.visit.base + this.#at.visit.runtime.url(String(name), params);
  }

  asset(name: unknown, ...rest: unknown[]): string {
    // A site may have a function of its own by this name among its locals.
    const own = this.local('asset');
    if (typeof own === 'function') return own(name, ...rest) as string;
    const { base, runtime } = this.#at.visit;
    if (!runtime.fileUrl) throw new BrickpipeError('BAD_TEMPLATE', '"asset" works only in the views of a site.');
    return base + runtime.fileUrl(String(name), viewOf(this.#at));
  }

  get isForText(): boolean {
    return isForText(this.#at.run);
  }

  local(name: string): unknown {
    const { scope, visit } = this.#at;
    // Never more than the view itself sees, which in a cache or a loading view is nothing of the visitor.
    const seen = scope.get(name);
    if (seen === undefined || !visit.shared.holderOf(name)) return undefined;
    return visit.shared.get(name) === visit.runtime.locals.get(name) ? visit.shared.get(name) : seen;
  }

  get hasActions(): boolean {
    return ownerOf(this.#at.run) !== undefined;
  }

  action(given: unknown, inHtml?: boolean): string {
    return actionIn(this.#at.run, String(given), inHtml);
  }

  #printView(view: View): void {
    const start = tape.position;
    const { isMuted } = tape;
    tape.isMuted = this.#at.wants.parts !== undefined;
    this.#task.beginPrinting();
    try {
      view.print!(this);
    } catch (thrown) {
      tape.take(start);
      throw thrown;
    } finally {
      tape.isMuted = isMuted;
    }
    if (this.#at.inPlace && !this.#layout && !this.#captured && !this.#piped) return this.#task.finish();
    const output = tape.take(start) as Part[];
    this.#finish(output, this.#layout !== undefined && output.every(showsNothing));
  }

  #complete(html: string): void {
    if (!this.#task.active) return;
    const printed = this.#withRootClass(this.#read(html));
    this.#finish(outputOf(printed), this.#layout !== undefined && isBlank(printed));
  }

  #finish(printed: Output, seemsEmpty: boolean): void {
    if (!this.#task.active) return;
    const at = this.#at;
    if (at.block !== undefined) this.#checkMarkup();
    const unprinted = this.#captured?.filter(([, marker]) => !this.#markers!.isPrinted(marker));
    let output = unprinted?.length ? withUnprinted(printed, new Map(unprinted), this.#made!) : printed;
    if (this.#piped?.length) output = [this.#piped, output];
    const hasMarks = updatesAlone(at.brick) && !at.run.parent;
    if (hasMarks) output = withPageMarks(output, at.run);
    if (this.#layout && at.wants.layout) {
      const { brick, args } = this.#layout;
      const isEmpty = !hasMarks && !this.#hasPart && seemsEmpty;
      const page = this.#start(brick, { args, block: isEmpty ? '' : output || [''] });
      if (isEmpty && typeof output !== 'string') output = [page, contentsOf(output)];
      else output = typeof page === 'string' ? page : [page];
    } else if (this.#layout && mayRefuse(at.visit, this.#layout.brick)) {
      const asked = this.#start(this.#layout.brick, { args: this.#layout.args, block: '', unseen: true });
      if (asked !== '') output = [output, asked];
    }
    this.#task.finish(output);
  }

  #find(name: unknown): Brick {
    // A list asks for the same one again and again.
    if (this.#found && name === this.#lastName) return this.#found;
    this.#found = this.#at.visit.runtime.find(name, this.#at.shown);
    this.#lastName = name;
    return this.#found;
  }

  #start(brick: Brick, call: Call, item?: Context, more?: IncludeExtras): Part {
    const inPlace = this.#at.prints && more?.isDirect;
    if (brick.boundary) return include(this.#at, brick, EMPTY, call.args ? call : { ...call, args: {} }, inPlace);
    // It hands on none of the markup that it was given.
    const outer = this.markup || !this.#own ? this.#scope : this.#own.snapshot();
    if (item === this.#own?.object) item = undefined;
    // A helper, or a template's code, may pass the same object each time round with other values.
    const isOwn = more?.isDirect && !more.passesScope;
    const scope = isOwn ? outer.with(withGetters(item)).with(call.args) : outer.withCopy(item).withCopy(call.args);
    return include(this.#at, brick, scope, call, inPlace);
  }

  #propsIn(item: Context = this.#at.context, { boundary }: Brick): Context {
    return boundary?.names ? pick(item, boundary.names) : merge({}, item);
  }

  /** Markup that shows nothing is given as `''`, and what it adds to slots stays with this view. */
  #wrap(brick: Brick, call: Call, item: Context | undefined, given: IncludeExtras): Part {
    const contents: Part[] = [];
    const markupOf = (html = ''): Output => {
      const printed = this.#read(html);
      if (!isBlank(printed)) return outputOf(printed) || [''];
      for (const part of printed.parts) contents.push(part);
      return '';
    };
    const block = markupOf(given.block);
    const fills = Object.fromEntries(Object.entries(given.fills ?? {}).map(([name, fill]) => [name, markupOf(fill)]));
    const part = this.#start(brick, { args: call.args, block, fills }, item);
    return contents.length === 0 ? part : [part, contents];
  }

  #blocks(block: Output): Markup {
    const { fills } = this.#at;
    const mark = (markup: Output): string => markup && this.#mark(markup);
    if (!fills) return { block: mark(block) };
    const blocks = Object.entries(fills).map(([name, fill]) => [name, mark(fill)]);
    return { block: mark(block), blocks: Object.fromEntries(blocks) };
  }

  #checkMarkup(): void {
    const { block, fills = {} } = this.#at;
    const isLeftOut = (markup: Output, marker?: string): boolean =>
      markup !== '' && !(marker && this.#markers!.isPrinted(marker));
    const lacksBlock = !this.#hasPrintedBlock && isLeftOut(block!, this.markup?.block);
    const lacked = Object.keys(fills).filter((name) => isLeftOut(fills[name]!, this.markup?.blocks![name]));
    if (lacked.length > 0 || lacksBlock) assertHasPlaces(this.#at.run, lacksBlock, lacked);
  }

  #withRootClass(printed: Printed): Printed {
    const className = this.#rootClass;
    if (!className) return printed;
    const others = this.#at.shown.asset?.client ? `${className} ${SIBLING_CLASS}` : className;
    // The secret is one text that none of them can hold.
    return { parts: printed.parts, texts: addRootClass(printed.texts.join(SECRET), className, others).split(SECRET) };
  }

  #mark(part: Part): string {
    const { visit, group } = this.#at;
    if (typeof part !== 'string') (this.#made ??= []).push(part);
    return (this.#markers ??= visit.resources.get(MARKERS, undefined)).mark(part, group);
  }

  #read(html: string): Printed {
    return this.#at.visit.resources.peek(MARKERS)?.read(html, this.#at.group) ?? { texts: [html], parts: [] };
  }
}
