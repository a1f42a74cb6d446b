import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import type { Request, RequestHandler, Response } from 'express';
import type { View } from '../../engines/html/view.js';
import { isFile } from '../../util/files.js';
import { BrickpipeError } from '../../util/errors.js';

export const ASSET_PATH = '/_assets/';

/** The types on which Express 4 and 5 disagree. Express looks up the rest by extension. */
const TYPES: Record<string, string> = {
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.avif': 'image/avif',
};

export const digestOf = (content: Buffer | string): string => hash('sha256', content).slice(0, 12);

/** A name that needs no escaping in a URL, in HTML or in CSS. */
export const safeStem = (name: string): string => name.normalize().replace(/[^\w-]+/g, '-');

const withoutHash = (name: string): string => name.replace(/-[\da-f]{12}(?=\.\w+$)/, '');

export class Files {
  /** By name. They are all in one folder, so each refers to another by its name alone. */
  readonly built: Map<string, Buffer> = new Map();
  /** By a name without its hash, what a page of another release gets: in a rolling deploy it is better than nothing. */
  readonly standIns: Map<string, Buffer | undefined> = new Map();
  readonly #named = new Map<string, string>();
  readonly #versioned = new Set<string>();

  constructor(private readonly settings: { public: string; debug: boolean }) {}

  add(stem: string, extension: string, content: Buffer): string {
    const name = `${safeStem(stem)}-${digestOf(content)}${extension.toLowerCase().replace(/[^.a-z\d]/g, '')}`;
    const bare = withoutHash(name);
    // Of two styles with one stem, neither can stand in.
    if (extension === '.css' && !this.built.has(name))
      this.standIns.set(bare, this.standIns.has(bare) ? undefined : content);
    this.built.set(name, content);
    return name;
  }

  copy(file: string): string {
    return this.add(path.parse(file).name, path.extname(file), readFileSync(file));
  }

  /** What `asset` gives, below the mount path. A file in public/ stays there, since it may link to its neighbours. */
  urlOf(name: string, view: View): string {
    const [, bare = '', fragment = ''] = /^([^#]*)(.*)$/s.exec(name)!;
    const inPublic = name.startsWith('/') && path.posix.normalize(bare);
    const file = inPublic ? path.join(this.settings.public, inPublic) : path.resolve(folderOf(name, view), bare);
    if (this.#named.has(file) && !this.settings.debug) return this.#named.get(file) + fragment;
    if (bare.includes('\0') || !isFile(file) || (inPublic && /\\|\/\./.test(bare)))
      throw badAsset(`asset "${name}" names ${file}, but there is no such file to serve.`);

    const url = inPublic
      ? `${inPublic.split('/').map(encodeURIComponent).join('/')}?v=${digestOf(readFileSync(file))}`
      : ASSET_PATH + this.copy(file);
    this.#named.set(file, url);
    if (inPublic && !this.settings.debug) this.#versioned.add(url);
    return url + fragment;
  }

  /** Whether a URL stands for one content of a public file, which is the one that this process has. */
  readonly isVersioned = (url: string): boolean => this.#versioned.has(url);

  readonly serve = (url: string): RequestHandler | undefined => {
    if (!url.startsWith(ASSET_PATH)) return undefined;
    const name = url.slice(ASSET_PATH.length);
    const content = this.built.get(name);
    if (content) return (req, res) => sendFile(req, res, name, content);
    const standIn = name !== withoutHash(name) && this.standIns.get(withoutHash(name));
    if (!standIn) return undefined;
    return (_req, res) => void res.type(TYPES[path.extname(name)]!).set('Cache-Control', 'no-store').send(standIn);
  };
}

/** That of the view, the partial or the component that spells the name out. No visitor's text can choose a file. */
function folderOf(name: string, { references }: View): string {
  const calls = references.filter((one) => one.kind === 'asset' && one.name === name);
  const [folder, other] = new Set(calls.map(({ file }) => path.dirname(file!)));
  if (other) throw badAsset(`asset "${name}" means one file in ${folder}, and another in ${other}. Rename one.`);
  if (folder) return folder;
  throw badAsset(`asset was given "${name}", which the view doesn't spell out. Do so, or move the file to public/.`);
}

const badAsset = (message: string): BrickpipeError => new BrickpipeError('BAD_ASSET', message);

function sendFile(req: Request, res: Response, name: string, content: Buffer): void {
  const [extension, etag, size] = [path.extname(name), `"${name}"`, content.length];
  const isRanged = /^ *bytes=/.test(req.headers.range ?? '') && (req.headers['if-range'] ?? etag) === etag;
  const ranges = isRanged ? req.range(size, { combine: true }) : undefined;
  if (ranges === -1) return void res.status(416).set('Content-Range', `bytes */${size}`).end();

  res.type(TYPES[extension] ?? (extension || '.bin')).set({
    'Accept-Ranges': 'bytes',
    'Cache-Control': 'public, max-age=31536000, immutable',
    'X-Content-Type-Options': 'nosniff',
    ETag: etag,
  });
  // As in `express.static`, a malformed range or a list of them gets the whole file.
  if (typeof ranges !== 'object' || ranges.length !== 1 || req.fresh) return void res.send(content);
  const { start, end } = ranges[0]!;
  res.status(206).set('Content-Range', `bytes ${start}-${end}/${size}`);
  res.send(content.subarray(start, end + 1));
}
