import { reserved } from './page-helpers.js';
import { type Call, type Literal, type Mustache, pathTo, type Statement } from './syntax.js';

/** Gives a call of a page helper its reserved name, and exactly two arguments. */
export function rewritePageCall(call: Call, name: string): void {
  const { loc } = call;
  const nothing: Literal = { type: 'UndefinedLiteral', value: undefined, original: undefined, loc };
  const escaped = call.type !== 'MustacheStatement' || call.escaped;
  const takesContext = name === 'include' || name === 'assets';

  call.path = pathTo([reserved(name === 'include' && call.params.length > 1 ? 'includeWith' : name)], call);
  call.params[0] ??= { type: 'BooleanLiteral', value: escaped, original: escaped, loc };
  call.params[1] ??= takesContext ? pathTo([], call) : nothing;
  // Handlebars fills a hash from its last pair to its first, which would turn a URL's query around.
  call.hash?.pairs.reverse();

  if (name === 'url') return;
  if (call.type === 'MustacheStatement') call.escaped = false;
  if (call.type === 'SubExpression') {
    Object.assign(call, { path: pathTo([reserved('safe')], call), params: [{ ...call }, nothing], hash: undefined });
  }
}

/** A script doesn't decode entities, so there `{{json value}}` is printed as it is, if that `json` turns out to be ours. */
export function rewriteJsonInScript(call: Mustache): void {
  const params = [{ ...call, type: 'SubExpression' }, pathTo([], call)];
  Object.assign(call, { path: pathTo([reserved('jsonInScript')], call), params, hash: undefined, escaped: false });
}

/** See action.ts. */
export function rewriteActionCall(call: Call): void {
  const [name] = call.params;
  if (!name) return;
  const params = [name, pathTo([], call)];
  call.params[0] = { type: 'SubExpression', path: pathTo([reserved('noteHost')], call), params, loc: call.loc };
}

/** Prints the indent before a partial once, as Handlebars' `preventIndent` does. */
export function withIndentAsText(statement: Statement): Statement[] {
  if (statement.type !== 'PartialStatement' || !statement.indent) return [statement];
  return [
    { type: 'ContentStatement', value: statement.indent, loc: statement.loc },
    { ...statement, indent: '' },
  ];
}
