import { existsSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import path from 'node:path';
import { attempt, BrickpipeError, framesOf, isUsersFile, toError } from '../../util/errors.js';
import { shortPath } from '../../util/mistakes.js';
import { readTextFile } from '../../util/files.js';
import { documentOf, type Html, isLocal, markup, sendPage } from './html.js';

/** A mistake as plain data, which can pass between processes. */
export interface Problem {
  message: string;
  file?: string;
  line?: number;
  stack?: string;
  path?: string[];
  /** It was thrown where no request could take it, and ended the process. */
  uncaught?: boolean;
  /** No file is at fault: the folder of bricks is missing, say. */
  noSite?: boolean;
}

export function problemOf(thrown: unknown): Problem {
  const error = toError(thrown);
  // brickpipe's own errors say all there is to say, and their stacks are of its insides.
  const stack = error instanceof BrickpipeError ? (error.cause as Error | undefined)?.stack : error.stack;
  return { message: error.message || error.name, stack, ...locate(error) };
}

/** `root` is the folder of bricks, if loading got that far. */
export function loadProblems(thrown: unknown, root?: string): Problem[] {
  const error = toError(thrown);
  if (!(error instanceof BrickpipeError)) return [problemOf(error)];
  if (!error.mistakes) return [{ ...problemOf(error), noSite: !error.file }];
  return error.mistakes.map((mistake) => {
    const folder = mistake.file && (path.extname(mistake.file) ? path.dirname(mistake.file) : mistake.file);
    const name = root && folder ? path.relative(root, folder).replaceAll(path.sep, '/') : '';
    const inBrick = name !== '' && !/(^|\/)[_.]/.test(name) && !path.isAbsolute(name);
    return { ...problemOf(mistake), stack: undefined, path: inBrick ? [name] : undefined };
  });
}

function locate(error: Error): Pick<Problem, 'file' | 'line'> {
  const { file, line } = error as { file?: unknown; line?: unknown };
  // Other libraries' errors have a `file` too: PostgreSQL's names its own C source.
  const named = typeof file === 'string' && path.isAbsolute(file) && existsSync(file) ? file : undefined;
  if (named && typeof line === 'number') return { file: named, line };
  const frames = [error, error.cause].flatMap((one) => (one instanceof Error ? framesOf(one) : []));
  return frames.find((frame) => (named ? frame.file === named : isUsersFile(frame.file))) ?? { file: named };
}

const LINES_AROUND = 5;

/** Anyone on the network but the developer sees no code. */
export function sendProblems(res: ServerResponse, status: number, title: string, problems: Problem[]): void {
  const cards = problems.map((problem) => problemCard(problem, isLocal(res.req)));
  const body = markup`<h1>${title}</h1><p class="soft">Save a fix, and this page reloads.</p>${cards}`;
  sendPage(res, status, documentOf(title, markup`<main class="mistakes">${body}</main>`));
}

export function problemCard({ message, path, file, line, stack }: Problem, withSource = true): Html {
  const trail =
    path && markup`<p class="path">${path.slice(0, -1).map((name) => `${name} › `)}<b>${path.at(-1)}</b></p>`;
  return markup`<section class="problem panel">
<header>${trail}<h2>${message}</h2></header>
${file && markup`<p class="place">${shortPath(file)}${line && `:${line}`}</p>`}
${withSource && file && line !== undefined && excerpt(file, line)}
${withSource && stack && markup`<details><summary>Stack</summary><pre>${stack}</pre></details>`}
</section>`;
}

function excerpt(file: string, line: number): Html | undefined {
  const first = Math.max(1, line - LINES_AROUND);
  const lines = attempt(() => readTextFile(file).trimEnd().split('\n'));
  const rows = lines?.slice(first - 1, line + LINES_AROUND).map((text, index) => {
    const element = first + index === line ? 'mark' : 'span';
    return markup`<${element} data-line="${first + index}">${text.slice(0, 400)}</${element}>`;
  });
  return rows && markup`<pre class="source">${rows}</pre>`;
}
