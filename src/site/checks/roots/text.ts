import { nextToken } from '../../../html/markup.js';
import { type Branch, inside, needsStyle, type Root, TOP } from './root.js';

/** What a piece of a template's code does. What is inside an `aside` is printed elsewhere, or who knows how. */
type Role = 'if' | 'loop' | 'aside' | 'else' | 'end' | 'partial' | 'unknown';

export interface Syntax {
  code: RegExp;
  /** `rest` is the template from there on. */
  roleOf(code: string, rest: string): Role | undefined;
}

export const MUSTACHES: Syntax = {
  code: /\{\{~?!--[^]*?--~?\}\}|\{\{[^]*?\}\}+/g,
  roleOf(code) {
    const [, sign, name] = /^\{+~?\s*([#^/>]?)\s*(\w*)/.exec(code)!;
    if (sign === '/') return 'end';
    if (sign === '>') return 'partial';
    if (sign === '') return name === 'else' ? 'else' : undefined;
    if (sign === '^') return name === '' ? 'else' : 'if';
    return name === 'each' ? 'loop' : /^(if|unless|with)$/.test(name!) ? 'if' : 'aside';
  },
};

/** Liquid and Nunjucks. */
export const PERCENTS: Syntax = {
  code: /\{%-?\s*(comment|raw)\b[^]*?\bend\1\s*-?%\}|\{%[^]*?%\}|\{\{[^]*?\}\}|\{#[^]*?#\}/g,
  roleOf(code, rest) {
    const name = /^\{%-?\s*(\w+)/.exec(code)?.[1];
    if (name === undefined || name === 'comment' || name === 'raw') return undefined;
    if (name.startsWith('end')) return 'end';
    if (/^(else|elsif|elif|elseif|when)$/.test(name)) return 'else';
    if (/^(break|continue|extends)$/.test(name) || /\blimit:/.test(code)) return 'unknown';
    if (/^(if|unless|case|for)$/.test(name)) return name === 'for' ? 'loop' : 'if';
    if (new RegExp(`\\{%-?\\s*(end)?${name}\\b`).exec(rest)?.[1]) return 'aside';
    return name === 'include' || name === 'render' ? 'partial' : undefined;
  },
};

export const SCRIPTLETS: Syntax = {
  code: /<%[^]*?%>/g,
  roleOf(tag) {
    const code = tag.replace(/^<%[-_=]?|[-_]?%>$/g, '').trim();
    if (code.startsWith('#')) return undefined;
    if (/\b(return|break|continue|switch)\b/.test(code)) return 'unknown';
    const opened = code.split('{').length - code.split('}').length;
    if (opened === 0) return code.startsWith('}') ? 'else' : /\binclude\b/.test(code) ? 'partial' : undefined;
    if (Math.abs(opened) > 1) return 'unknown';
    return opened < 0 ? 'end' : /^if\b/.test(code) ? 'if' : /^for\b|\.forEach\(/.test(code) ? 'loop' : 'aside';
  },
};

const VOID = /^(area|base|br|col|embed|hr|img|input|link|meta|source|track|wbr)$/;
/** Their start tag takes in their text and their end tag. */
const WHOLE = /^(script|style|title|textarea|xmp|iframe|noembed|noframes)$/;
const ENDED_BY_ITS_LIKE = /^(li|p|tr|td|th|dt|dd|option)$/;

/** The top-level elements of HTML with code in it. None, if the code decides how its tags nest. */
export function rootsInText(source: string, { code, roleOf }: Syntax): Root[] {
  const steps: { at: number; role?: Role; name?: string; tag?: string }[] = [];
  const html = source.replace(code, (text, ...more) => {
    const at = more.at(-2) as number;
    const role = roleOf(text, source.slice(at + text.length));
    if (role) steps.push({ at, role });
    return (role ? ' ' : 'x').repeat(text.length);
  });
  for (let token = nextToken(html, 0); token; token = nextToken(html, token.end)) {
    if (token.kind !== 'other')
      steps.push({ at: token.start, name: token.name, tag: html.slice(token.start, token.end) });
  }

  const roots: Root[] = [];
  const open: string[] = [];
  const blocks: { role: Role; depth: number; around: Branch }[] = [];
  let branch = TOP;
  for (const { at, role, name = '', tag = '' } of steps.sort((a, b) => a.at - b.at)) {
    const isAside = blocks.some((block) => block.role === 'aside');
    if (role === 'if' || role === 'loop' || role === 'aside') {
      blocks.push({ role, depth: open.length, around: branch });
      branch = inside(branch, at, role === 'loop');
    } else if (role === 'else' || role === 'end') {
      const block = role === 'end' ? blocks.pop() : blocks.at(-1);
      while (block && open.length > block.depth && ENDED_BY_ITS_LIKE.test(open.at(-1)!)) open.pop();
      if (block?.depth !== open.length) return [];
      branch = role === 'end' ? block.around : inside(block.around, at);
    } else if (role) {
      // A partial may open an element that another one closes.
      if (open.length === 0 && !isAside) return [];
    } else if (tag.startsWith('</')) {
      if (!open.includes(name)) return [];
      open.length = open.lastIndexOf(name);
    } else {
      if (open.length === 1 && open[0] === name && ENDED_BY_ITS_LIKE.test(name)) open.pop();
      if (open.length === 0 && !isAside && needsStyle(name, tag)) {
        roots.push({ ...branch, line: source.slice(0, at).split('\n').length });
      }
      const closesItself = tag.endsWith('/>') && (open.length === 0 || open.includes('svg') || open.includes('math'));
      if (!VOID.test(name) && !WHOLE.test(name) && !closesItself) open.push(name);
    }
  }
  return roots;
}
