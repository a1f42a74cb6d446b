import { fillIn } from '../address/parts.js';
import type { Context } from '../base/context.js';
import type { Output, Part } from '../brick/output.js';
import { type Call, isLayout, type Run } from '../brick/run.js';
import { include, includeWith, layoutsAround } from '../page/include.js';
import type { StoredPart } from './entry.js';

export type KeptPart = StoredPart<string | Buffer>;

type Hole = Extract<KeptPart, { brick: string }>;

const DEFERRED = { defer: true };
const IN_PLACE = { defer: false };

/** Makes one reader's output of a copy's parts, and starts the bricks in its holes. `contexts` are that reader's own. */
export function revive(kept: KeptPart[], reader: Run, contexts: Context[]): Output {
  const { visit } = reader;
  const outer = reader.brick.isolated ? visit.locals : reader.context;

  function all(parts: KeptPart[], parent: Run): Output {
    return parts.length === 0 ? '' : parts.map((part) => one(part, parent));
  }

  function one(part: KeptPart, parent: Run): Part {
    if (typeof part === 'string' || Buffer.isBuffer(part)) return part;
    switch (part.kind) {
      case 'slot':
      case 'assets':
        return part;
      case 'block':
        return part.fill === undefined ? reader.block! : reader.fills![part.fill]!;
      case 'address':
        return fillIn(part, reader);
      case 'fill':
        return '';
      case 'content': {
        // The count began at the cached brick, and took that in if it is a layout.
        const above = part.keyed && layoutsAround(reader) - Number(isLayout(reader));
        const keyed = part.keyed && { key: part.keyed.key, layouts: part.keyed.layouts + above! };
        return { kind: 'content', slot: part.slot, keyed, output: all(part.parts, parent) };
      }
      default:
        return start(part, parent, markupOf(part, parent));
    }
  }

  function markupOf(hole: Hole, parent: Run): Call | undefined {
    if (hole.kind === 'layout') return { block: all(hole.parts, parent) };
    if (hole.kind !== 'wrap') return undefined;
    const fills = hole.parts.filter(isFill).map(({ name, parts }) => [name, all(parts, parent)]);
    return {
      block: all(
        hole.parts.filter((part) => !isFill(part)),
        parent,
      ),
      fills: Object.fromEntries(fills),
    };
  }

  function start(hole: Hole, parent: Run, markup: Call | undefined): Part {
    if (parent.status) return '';
    const brick = visit.runtime.find(hole.brick);
    const own = contexts[hole.context]!;
    const base = hole.bounded ? visit.shared : outer;
    if (hole.kind === 'boundary') {
      const context = visit.derive(base, own);
      return includeWith(parent, brick, context, {}, [(task) => task.finish(all(hole.parts, task.run))]);
    }
    const args = brick.boundary ? own : 'defer' in hole && hole.defer ? DEFERRED : IN_PLACE;
    return include(
      parent,
      brick,
      brick.boundary ? {} : visit.derive(base, own),
      markup ? { ...markup, args } : { args },
    );
  }

  return all(kept, reader);
}

function isFill(part: KeptPart): part is Extract<KeptPart, { kind: 'fill' }> {
  return typeof part === 'object' && 'kind' in part && part.kind === 'fill';
}
