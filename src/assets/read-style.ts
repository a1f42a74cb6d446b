import postcss, { type Container, CssSyntaxError } from 'postcss';
import parseSelectors from 'postcss-selector-parser';
import { BrickpipeError, toError } from '../base/errors.js';
import { readTextFile } from '../base/text-file.js';
import { isGroup, isKeyframes } from './css-tree.js';
import { compileLess } from './less.js';

/** One style file as plain CSS, line for line, with each bare declaration put in a rule for `&`. */
export async function readStyle(file: string, project: string): Promise<string> {
  const isLess = /\.less$/i.test(file);
  const css = isLess ? await compileLess(file, project) : readTextFile(file);
  try {
    const sheet = postcss.parse(css, { map: false });
    checkSelectors(sheet);
    wrapBareDeclarations(sheet);
    return sheet.toString();
  } catch (error) {
    if (!(error instanceof CssSyntaxError)) throw error;
    throw new BrickpipeError('BAD_ASSET', `${error.reason}.`, { file, line: isLess ? undefined : error.line });
  }
}

/** Done here, since after bundling nothing tells which file and line a rule came from. */
function checkSelectors(sheet: Container): void {
  sheet.walkRules((rule) => {
    try {
      if (!isKeyframes(rule.parent!)) parseSelectors().astSync(rule.selector);
    } catch (error) {
      throw rule.error(`"${rule.selector}" is not a selector: ${toError(error).message.replace(/\.$/, '')}`);
    }
  });
}

function wrapBareDeclarations(container: Container): void {
  container.each((node) => {
    if (isGroup(node)) wrapBareDeclarations(node);
    if (node.type !== 'decl') return;
    const rule = postcss.rule({ selector: '&', raws: { before: node.raws.before, between: '', after: '' } });
    node.replaceWith(rule.append(node.clone({ raws: { ...node.raws, before: '' } })));
  });
}
