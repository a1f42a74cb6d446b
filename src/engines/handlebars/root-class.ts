import { endsBetweenTags } from '../../html/markup.js';
import { applyEdit, rootClassEdit } from '../../html/root-class.js';
import { reserved } from './page-helpers.js';
import { calleeOf, type Program, type Statement, type Text } from './syntax.js';

/** These print no HTML where they stand. */
const SILENT = new Set(['extend', 'contentFor'].map(reserved));
const CONTROL = new Set(['if', 'unless', 'each', 'with']);

/** The program with a class on its root tag, if it spells that tag out. `ownHelpers` may replace `if` and the like. */
export function withRootClass(program: Program, className: string, ownHelpers: string[]): Program | undefined {
  let opening = '';
  const holes: number[] = [];
  const starts = new Map<Text, number>();
  for (const statement of program.body) {
    if (statement.type === 'CommentStatement' || (isSilent(statement) && endsBetweenTags(opening))) continue;
    if (statement.type === 'ContentStatement') {
      starts.set(statement, opening.length);
      opening += statement.value;
    } else if (printsNoQuotes(statement)) {
      holes.push(opening.length);
      opening += 'x';
    } else {
      break;
    }
  }

  const edit = rootClassEdit(opening, holes, className);
  const found = edit && [...starts].find(([{ value }, at]) => at <= edit.start && edit.end <= at + value.length);
  if (!found) return undefined;
  const [text, at] = found;
  const value = applyEdit(text.value, { ...edit, start: edit.start - at, end: edit.end - at });
  return { ...program, body: program.body.with(program.body.indexOf(text), { ...text, value }) };

  function printsNoQuotes(statement: Statement): boolean {
    if (statement.type === 'CommentStatement') return true;
    if (statement.type === 'ContentStatement') return !/["']/.test(statement.value);
    if (statement.type === 'MustacheStatement') return statement.escaped;
    if (statement.type !== 'BlockStatement') return false;
    const { original: name } = calleeOf(statement);
    const inside = [statement.program, statement.inverse].flatMap((branch) => branch?.body ?? []);
    return CONTROL.has(name) && !ownHelpers.includes(name) && inside.every(printsNoQuotes);
  }
}

function isSilent(statement: Statement): boolean {
  const isCall = statement.type === 'MustacheStatement' || statement.type === 'BlockStatement';
  return isCall && SILENT.has(calleeOf(statement).original);
}
