import { applyEdit, classEdit, topLevelOf } from '../html/root-class.js';
import { calleeOf, CONTROL, type Program, type Statement } from './syntax.js';

// In the sketch of a template, these stand for what isn't known until it is rendered.
const HTML = '\ufdd0';
const BRANCH_WITH_QUOTES = '\ufdd1';
const BRANCH = '\ufdd2';
const VALUE = '\ufdd3';
/** A call that prints nothing of the view's own. Between tags it is a comment, and it spoils any tag that it is in. */
const ASIDE = `<!"'?>`;

const ATTRIBUTE = `[ \\t\\n]+(?!class\\b)[\\w:@.-]+(?:=(?:"[^"\ufdd0\ufdd1]*"|'[^'\ufdd0\ufdd1]*'|[\\w-]+))?`;
/** The rest of a tag, as far as its class, if nothing that is printed there can change where that is. */
const TO_CLASS = new RegExp(`^(?:${ATTRIBUTE})*(?:[ \\t\\n]+class=(?:["']|[\\w-]+[ >])|[ \\t\\n]*/?>)`, 'i');

/** The program with a class on its root tag, if it spells that tag out and can print no other beside it. */
export function withRootClass(program: Program, className: string): Program | undefined {
  /** No branch opens or closes elements for others. */
  let isRegular = true;

  function sketchOf(statement: Statement): string {
    if (statement.type === 'ContentStatement') return statement.value;
    if (statement.type === 'CommentStatement') return '';
    if (statement.type !== 'MustacheStatement' && statement.type !== 'BlockStatement') return HTML;
    const { original: name } = calleeOf(statement);
    if (/^\0(?:extend|contentFor|contentOf|include)/.test(name)) return ASIDE;
    if (statement.type === 'MustacheStatement') return statement.escaped ? VALUE : HTML;
    const branches = [statement.program, statement.inverse].map((branch) => branch?.body.map(sketchOf).join('') ?? '');
    isRegular &&= branches.every((branch) => topLevelOf(branch).isBalanced);
    const inside = branches.join('');
    if (!CONTROL.has(name)) return HTML + inside;
    return (/["']/.test(inside) ? BRANCH_WITH_QUOTES : BRANCH) + inside;
  }

  const pieces = program.body.map(sketchOf);
  const sketch = pieces.join('');
  const { roots, text } = topLevelOf(sketch);
  if (!isRegular || roots.length !== 1 || text.includes(HTML) || text.includes(VALUE)) return undefined;
  if (/[\ufdd0-\ufdd3]/.test(sketch.slice(0, roots[0])) || !TO_CLASS.test(sketch.slice(roots[0]))) return undefined;

  const edit = classEdit(sketch, roots[0]!, className);
  for (const [index, statement] of program.body.entries()) {
    const { length } = pieces[index]!;
    if (statement.type === 'ContentStatement' && edit.start > 0 && edit.end <= length)
      return { ...program, body: program.body.with(index, { ...statement, value: applyEdit(statement.value, edit) }) };
    edit.start -= length;
    edit.end -= length;
  }
  return undefined;
}
