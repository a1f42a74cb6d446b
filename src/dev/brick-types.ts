import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { BrickpipeError, toError } from '../base/errors.js';
import type { Blueprint } from '../site/read.js';
import type { LoadedBrick } from '../site/catalogue.js';

const MARK = '// Written by `brickpipe check` and `brickpipe dev`.';

// A JavaScript module that TypeScript may not read is `any`, which `unknown extends Module` catches.
const HEAD = `${MARK} Changes made here will be lost.
// @ts-nocheck
import 'brickpipe';

type DataOf<Module> = unknown extends Module
  ? unknown
  : Module extends { batch: (...args: never) => infer Results }
    ? Exclude<Awaited<Results>[number], Error>
    : Module extends (...args: never) => infer Result
      ? Awaited<Result>
      : Module extends { default: infer Main }
        ? DataOf<Main>
        : unknown;

/** A router's \`get\` may add fields of its own. */
type Routed<Data> = [Data] extends [readonly unknown[] | string | number | boolean | null | undefined]
  ? unknown
  : Data & Record<string, unknown>;
`;

/** Writes the bricks.d.ts that types `pipe('name')`, beside the folder of bricks. Returns its path. */
export function writeBrickTypes({ settings, catalogue }: Blueprint): string {
  const folder = path.dirname(settings.root);
  const file = path.join(folder, 'bricks.d.ts');
  const members = [...catalogue.bricks].map(([name, { view }]) => {
    const data = dataType(catalogue.folders.get(name), folder);
    return `    ${JSON.stringify(name)}: { data: ${data}; view: ${view !== undefined} };\n`;
  });
  const text = `${HEAD}\ndeclare module 'brickpipe' {\n  interface Bricks {\n${members.join('')}  }\n}\n`;

  try {
    update(file, text);
    return file;
  } catch (cause) {
    if (cause instanceof BrickpipeError) throw cause;
    const reason = toError(cause).message.replace(/,.*/, '');
    const message = `Could not write this file (${reason}). Run the command where it can be written.`;
    throw new BrickpipeError('BAD_FILE', message, { file, cause });
  }
}

function update(file: string, text: string): void {
  const before = existsSync(file) ? readFileSync(file, 'utf8') : MARK;
  if (!before.startsWith(MARK))
    throw new BrickpipeError('BAD_FILE', 'brickpipe did not write this file, and needs its name. Rename it.', { file });
  // Editors and watchers start work on any write.
  if (before !== text) writeFileSync(file, text);
}

function dataType(brick: LoadedBrick | undefined, from: string): string {
  const routed = brick?.router?.handler('get') !== undefined;
  if (!brick?.files.data) return routed ? 'unknown' : 'null';
  const specifier = path.relative(from, brick.files.data).replaceAll(path.sep, '/').replace(/ts$/, 'js');
  const data = `DataOf<typeof import(${JSON.stringify(`./${specifier}`)})>`;
  return routed ? `Routed<${data}>` : data;
}
