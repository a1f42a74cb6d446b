// What a template asks of its locals, for an engine whose parser is out of reach.
import { parseExpression } from '../../util/javascript.js';
import { type EngineSetup, lineAt, Outline } from '../engine.js';
import { addCalls, type NamedCall } from './page-functions.js';
import { argumentsOf } from './script.js';

/** Comments come first, and capture nothing. */
const SCRIPTLET = /<%[#%][^]*?%>|<%(?<code>[^]*?)[-_]?%>/dg;
const SCRIPTLET_OR_ES = new RegExp(String.raw`${SCRIPTLET.source}|\$\{(?<value>[^\\}]*)\}`, 'dg');
const BRACES = /\{#[^]*?#\}|\{\{(?<value>[^]*?\}*)\}\}|\{%(?<code>[^]*?)%\}/dg;
const ANY_CALL = /(?<![\w$.])(?=(?<code>[\w$]+\s*\(.*))/dg;
/** Captures the name in `name(…)`, and any literal first argument. Strings and comments come first. */
const CALL =
  /'(?:\\.|[^\\'])*'|"(?:\\.|[^\\"])*"|\/\*[^]*?\*\/|(?<![\w$.])([\w$]+)\s*\((?=\s*(['"])([^'"\\]*)\2\s*[,)]|)/g;

/** The engines whose code is always in tags, so that a template with no tags has none. */
const TAGGED = /^(?:lodash|underscore|eta|qejs|ect|eco|twig|twing|swig|dot|mustache|hogan)$/;

type Read = { outline: Outline; called: Set<string> };

/** Calls are looked for in `<% %>`, or else in `{{ }}` and `{% %}`. With neither, all that looks like a call is one. */
export function readTags(source: string, file: string, setup: EngineSetup, engine: string): Read {
  const hasScriptlets = source.includes('<%') || engine === 'lodash';
  const hasBraces = /\{[{%]/.test(source) || TAGGED.test(engine);
  const scriptlet = engine === 'lodash' ? SCRIPTLET_OR_ES : SCRIPTLET;
  const calls = new Map<number, NamedCall>();
  for (const { indices } of source.matchAll(hasScriptlets ? scriptlet : hasBraces ? BRACES : ANY_CALL)) {
    const [start = 0, end = 0] = indices!.groups!.code ?? indices!.groups!.value ?? [];
    for (const { 1: name, 3: spelled, index } of source.slice(start, end).matchAll(CALL)) {
      if (!name || calls.has(start + index)) continue;
      const known = name === 'brick' || name === 'layout' ? argumentsAt(source.slice(start + index, end)) : undefined;
      calls.set(start + index, { name, ...known, spelled, file, line: lineAt(source, start + index) });
    }
  }

  const outline = new Outline(file);
  addCalls(outline, [...calls.values()], setup);
  // The engine may have ways to reach partials and locals that were not seen, so any mention counts.
  outline.hidesSource = /\b(?:include|extends|embed|import|partial|render)|\{>/.test(source);
  const named = outline.references.filter(({ kind }) => kind === 'brick');
  const mentions = source.match(/\b(?:brick|layout)\b/g) ?? [];
  if (!hasScriptlets || outline.hidesSource || mentions.length > named.length) outline.addUnknownBrick();
  outline.mayFillSlots ||= /\bcontentFor\b/.test(source);
  outline.printsBlock = outline.hidesSource || !(hasScriptlets || hasBraces) || /\bblock\b/.test(source);
  return { called: new Set(Array.from(calls.values(), ({ name }) => name)), outline };
}

/** Those of the call that the code begins with, if it reads as JavaScript. */
function argumentsAt(code: string): ReturnType<typeof argumentsOf> | undefined {
  for (const { index } of code.matchAll(/\)/g)) {
    const call = parseExpression(code.slice(0, index + 1));
    if (call?.type === 'CallExpression') return argumentsOf(call);
  }
  return undefined;
}
