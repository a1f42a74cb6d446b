import { readFileSync } from 'node:fs';
import path from 'node:path';

/** A page's code blocks, in order. A block that names a file after its language is that file. */
export function blocksOf(page) {
  const markdown = readFileSync(path.join(import.meta.dirname, '..', '..', page), 'utf8');
  const blocks = [...markdown.matchAll(/^```(\w+)(?: (\S+))?\n([^]*?)^```$/gm)];
  return blocks.map(([, language, file, text]) => ({ language, file, text }));
}

/** A `console` block is commands, and what each prints. */
export const commandsIn = (text) =>
  text
    .split(/^\$ /m)
    .slice(1)
    .map((part) => /^((?:.*\\\n)*.*)\n([^]*)$/.exec(part))
    .map(([, command, output]) => ({ command, output }));

export function examplesOf(page) {
  const blocks = blocksOf(page);
  const files = blocks.filter(({ file }) => file).map(({ file, text }) => [file, text]);
  const commands = blocks.filter(({ language }) => language === 'console').flatMap(({ text }) => commandsIn(text));
  return { page, files: Object.fromEntries(files), commands };
}
