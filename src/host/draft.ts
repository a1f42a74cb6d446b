import type { Runtime } from '../brick/visit.js';
import { ID_LENGTH, idsIn, markerFor, randomDigits, SECRET, withNewIds } from '../engines/html/markers.js';
import type { IncludeExtras, View, ViewHost } from '../engines/html/view.js';
import { type Context, merge } from '../util/context.js';
import { loadDependency } from '../util/files.js';

export interface Included {
  name: string;
  /** Its arguments, over the loop's item. */
  given: Context;
  /** Its marker's id, and the ids in the markup that it wraps. */
  id: string;
  wraps: string[];
}

type Call = (host: ViewHost, fill: (html: string) => string) => string;

/** As much as can be known of any host app's view. */
export const VIEW: View = { render: () => '', references: [], mayFillSlots: true };

/** An id is this, which no visit's begins with, and an index. */
const OWN = `0${randomDigits(7)}`;

/** What a host app's engine has made of a view. Nothing runs until it is done, so each call only gets a marker. */
export class Draft {
  html = '';
  readonly included: Included[] = [];
  readonly url: (name: unknown, params?: Context) => string;
  readonly asset: (name: unknown) => string;
  readonly #calls: Call[] = [];
  /** The markers of Handlebars' `{{assets}}`, which may be a field that is absent, and what that would print. */
  readonly #doubtful = new Map<string, () => unknown>();

  constructor(runtime: Runtime, base: () => string) {
    this.url = (name, params) => base() + runtime.url(String(name), params);
    this.asset = (name) => base() + runtime.fileUrl!(String(name), VIEW);
  }

  /** Takes the engine's HTML, and says whether that is the whole page. */
  finish(html: string): boolean {
    const headEnd = this.#doubtful.size > 0 ? html.search(/<\/head>|<body\b/i) : -1;
    const markers = [...this.#doubtful.keys()];
    const inHead = markers.filter((marker) => html.slice(0, headEnd + 1).includes(marker));
    const meant = inHead.length === 0 && this.included.length > 0 ? markers : inHead;
    const fields = [...this.#doubtful].filter(([marker]) => !meant.includes(marker));
    this.html = fields.reduce((text, [marker, usual]) => text.replaceAll(marker, () => printed(usual())), html);
    return this.#calls.length === fields.length;
  }

  include(name: unknown, given?: Context, item?: Context, more: IncludeExtras = {}): string {
    const args = given && { ...given };
    const { block, fills, passesScope } = more;
    const marker = this.#note((host, fill) => {
      const filled = fills && Object.fromEntries(Object.entries(fills).map(([key, html]) => [key, fill(html)]));
      return host.include(name, args, item, { passesScope, block: block && fill(block), fills: filled });
    });
    const wraps = idsIn([block, ...Object.values(fills ?? {})].join());
    const all = merge(merge({}, item), args);
    this.included.push({ name: String(name), given: all, id: idAt(this.#calls.length - 1), wraps });
    return marker;
  }

  assets(): string {
    return this.#note((host) => host.assets());
  }

  assetsOr(usual: () => unknown): string {
    const marker = this.assets();
    this.#doubtful.set(marker, usual);
    return marker;
  }

  contentOf(slot: unknown): string {
    return this.#note((host) => host.contentOf(slot));
  }

  /** Makes the calls in earnest, and gives the HTML with their markers. */
  replay(host: ViewHost): string {
    const ids = new Map<string, string>();
    const fill = (html: string): string => withNewIds(html, SECRET, (id) => ids.get(id) ?? id);
    this.#calls.forEach((call, index) => ids.set(idAt(index), idsIn(call(host, fill))[0]!));
    return fill(this.html);
  }

  #note(call: Call): string {
    return markerFor(idAt(this.#calls.push(call) - 1));
  }
}

const printed = (value: unknown): string =>
  loadDependency<typeof import('handlebars')>('handlebars').escapeExpression(value as string);

const idAt = (index: number): string => OWN + String(index).padStart(ID_LENGTH - OWN.length, '0');
