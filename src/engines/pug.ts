import { existsSync } from 'node:fs';
import path from 'node:path';
import type * as Pug from 'pug';
import { BrickpipeError, toError } from '../base/errors.js';
import { loadDependency } from '../base/packages.js';
import { readTextFile } from '../base/text-file.js';
import type { Reference } from '../brick/view.js';
import type { Engine, EngineSetup } from './engine.js';
import { localsMaker, mayFillSlots, referencesIn } from './page-functions.js';

interface Token {
  type: string;
  val?: unknown;
  args?: unknown;
  code?: unknown;
  loc: { filename?: string; start: { line: number } };
}

interface Tree {
  nodes: { type: string }[];
}

/** Lets `+contentFor('head')` capture an indented block, by lending it an empty output for a moment. */
const CAPTURE_MIXIN = `mixin contentFor(slot)
  - var before = pug_html; pug_html = ''
  block
  - pug_html = before + contentFor(slot, pug_html)
`;

const CODE_TOKENS = new Set(['code', 'interpolated-code', 'attribute', 'if', 'else-if', 'call', 'each', 'case']);

export function pugEngine({ helpers, views }: EngineSetup): Engine {
  const pug = loadDependency<typeof Pug>('pug');

  return (source, file) => {
    const references: Reference[] = [];
    let code = '';
    const plugin = {
      read: readTextFile,
      // Pug looks for `.pug` files alone; a Jade template means its own kind.
      resolve: file.toLowerCase().endsWith('.jade') ? resolveJade(views) : undefined,
      postLex(tokens: Token[]): Token[] {
        for (const { type, val, args, code: list, loc } of tokens) {
          if (!CODE_TOKENS.has(type)) continue;
          const piece = type === 'call' ? `+${String(val)}(${String(args)})` : `${String(val)} ${String(list)}`;
          code += `${piece}\n`;
          // An attribute's text, such as CSS's url('…'), is quoted, and no call.
          const isText = type === 'attribute' && /^['"`]/.test(piece);
          if (loc.filename === file && !isText) references.push(...referencesIn(piece, loc.start.line));
        }
        return tokens;
      },
      postLink(tree: Tree): Tree {
        if (code.includes('+contentFor(')) tree.nodes.unshift(...parse(pug, CAPTURE_MIXIN).nodes);
        return tree;
      },
    };

    try {
      const template = pug.compile(source, { filename: file, basedir: views, plugins: [plugin] } as Pug.Options);
      const localsFor = localsMaker(code, helpers);
      return {
        render: (context, host) => template(localsFor(context, host)),
        references,
        mayFillSlots: mayFillSlots(code),
        partials: (template as { dependencies?: string[] }).dependencies,
      };
    } catch (thrown) {
      if (thrown instanceof BrickpipeError) throw thrown;
      const { msg, message, line, filename } = toError(thrown) as Error & {
        msg?: string;
        line?: number;
        filename?: string;
      };
      throw new BrickpipeError('BAD_TEMPLATE', msg ?? message, { file: filename ?? file, line, cause: thrown });
    }
  };
}

function parse(pug: typeof Pug, source: string): Tree {
  let parsed: Tree | undefined;
  pug.compile(source, { plugins: [{ postParse: (tree: Tree) => structuredClone((parsed = tree)) }] } as Pug.Options);
  return parsed!;
}

function resolveJade(views: string): (name: string, from: string) => string {
  return (name, from) => {
    const file = name.startsWith('/') ? path.join(views, name) : path.join(path.dirname(from), name);
    return existsSync(file) ? file : file.replace(/\.pug$/, '.jade');
  };
}
