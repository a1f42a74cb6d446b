import type { Token } from 'acorn';
import { acorn, readScript } from './script.js';
import { emptyUsage, type Usage } from './usage.js';

/** A piece of a template's code, and where in the template it starts. */
interface Piece {
  code: string;
  start: number;
}

/** Comments come first, and capture nothing. */
const SCRIPTLET = /<%[#%][^]*?%>|<%(?<kind>[-=~_]?)(?<code>[^]*?)[-_]?%>/dg;
const SCRIPTLET_OR_ES = new RegExp(String.raw`${SCRIPTLET.source}|\$\{(?<value>[^\\}]*)\}`, 'dg');
const BRACES = /\{#[^]*?#\}|\{\{(?<value>[^]*?\}*)\}\}|\{%(?<code>[^]*?)%\}/dg;
const ANY_CALL = /(?<![\w$.])(?=(?<code>[\w$]+\s*\(.*))/dg;

/** The consolidate engines whose code is always in tags, so that a template with no tags has none. */
const TAGGED = /^(?:lodash|underscore|eta|qejs|microtemplate|ect|eco|twig|twing|swig|dot|squirrelly|mustache|hogan)$/;

/**
 * What a template asks of its locals, for an engine whose parser is out of reach. Code in `<% %>` is parsed as
 * JavaScript. In `{{ }}` and `{% %}`, only calls are found. With neither, all that looks like a call counts as one.
 */
export function readTags(source: string, file: string, engine = ''): { usage: Usage; isParsed: boolean } {
  const lineAt = (offset: number): number => source.slice(0, offset).split('\n').length;
  const hasScriptlets = source.includes('<%') || engine === 'lodash';
  const hasBraces = /\{[{%]/.test(source) || TAGGED.test(engine);
  const scriptlet = engine === 'lodash' ? SCRIPTLET_OR_ES : SCRIPTLET;
  const matches = [...source.matchAll(hasScriptlets ? scriptlet : hasBraces ? BRACES : ANY_CALL)];
  const pieces = matches.flatMap(({ groups, indices }) => {
    const { kind, code, value } = groups!;
    const [start] = indices!.groups!.code ?? indices!.groups!.value ?? [];
    return start === undefined ? [] : { code: code ?? value!, start, prints: !code || /[-=~]/.test(kind ?? '') };
  });

  /** Reads pieces as one script. Throws if they aren't JavaScript. */
  function read(parts: Piece[]): Usage {
    let end = 0;
    const offsets = parts.map(({ code }) => (end += code.length) - code.length);
    return readScript(parts.map(({ code }) => code).join(''), (offset) => {
      const index = offsets.findLastIndex((start) => start <= offset);
      const { code, start } = parts[index]!;
      return { file, line: lineAt(start) + code.slice(0, offset - offsets[index]!).split('\n').length - 1 };
    }).usage;
  }

  if (hasScriptlets) {
    try {
      const statements = pieces.map(({ code, start, prints }) => ({
        code: prints ? `;__append(${code.replace(/;\s*$/, '')}\n);` : `${code}\n`,
        start,
      }));
      return { usage: read(statements), isParsed: true };
    } catch {
      // Some engines have another language between the same tags.
    }
  }

  const usage = { ...emptyUsage(), incomplete: true };
  const calls = new Map(pieces.flatMap(callsIn).map((call) => [call.start, call]));
  for (const call of calls.values()) {
    try {
      usage.calls.push(...read([call]).calls.slice(0, 1));
    } catch {
      usage.calls.push({
        name: call.name,
        spelled: call.spelled,
        args: [],
        moreArgs: true,
        count: 1,
        file,
        line: lineAt(call.start),
      });
    }
  }
  return { usage, isParsed: false };
}

/** Each `name(…)` in a piece that isn't a method's, or part of a string or a comment. */
function callsIn({ code, start }: Piece): (Piece & { name: string; spelled: string | undefined })[] {
  const { tokenizer, tokTypes: types } = acorn();
  const tokens: Token[] = [];
  try {
    for (const token of tokenizer(code, { ecmaVersion: 'latest' })) tokens.push(token);
  } catch {
    // The rest isn't JavaScript.
  }

  return tokens.flatMap((token, i) => {
    const isMember = tokens[i - 1]?.type === types.dot || tokens[i - 1]?.type === types.questionDot;
    if (token.type !== types.name || tokens[i + 1]?.type !== types.parenL || isMember) return [];
    let depth = 0;
    const [, first, next] = tokens.slice(i + 1);
    const close = tokens
      .slice(i + 1)
      .find(({ type }) => (depth += Number(type === types.parenL) - Number(type === types.parenR)) === 0);
    const isSpelled = first?.type === types.string && (next?.type === types.comma || next?.type === types.parenR);
    return {
      code: code.slice(token.start, close?.end),
      start: start + token.start,
      name: code.slice(token.start, token.end),
      spelled: isSpelled ? code.slice(first.start + 1, first.end - 1) : undefined,
    };
  });
}
