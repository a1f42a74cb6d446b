import { readFileSync } from 'node:fs';
import path from 'node:path';

/** A block that names a file after its language is that file. A `console` block is commands and what they print. */
export function examplesOf(page) {
  const markdown = readFileSync(path.join(import.meta.dirname, '..', '..', page), 'utf8');
  const blocks = [...markdown.matchAll(/^```(\w+)(?: (\S+))?\n([^]*?)^```$/gm)];
  const files = blocks.filter(([, , file]) => file).map(([, , file, text]) => [file, text]);
  const commands = blocks
    .filter(([, language]) => language === 'console')
    .flatMap(([, , , text]) => text.split(/^\$ /m).slice(1))
    .map((text) => /^((?:.*\\\n)*.*)\n([^]*)$/.exec(text))
    .map(([, command, output]) => ({ command, output }));
  return { page, files: Object.fromEntries(files), commands };
}
