import { readdirSync } from 'node:fs';
import path from 'node:path';
import { isFile, isFolder } from '../util/files.js';
import { refuse } from '../util/errors.js';
import { Mistakes, shortPath } from '../util/mistakes.js';
import { Templates } from '../engines/templates.js';
import { compilePattern } from '../http/routes/pattern.js';
import { type ConfigOption, loadSettings } from '../site/config.js';
import type { Settings } from '../site/options.js';
import { fileName, findAllBricks, findTemplates } from '../site/scan.js';
import { exit } from './terminal.js';
import { writeNew } from './init.js';

const NAME = /^[\p{L}\p{N}][\p{L}\p{N}_-]*(\/[\p{L}\p{N}][\p{L}\p{N}_-]*)*$/u;
const STYLE = '/* These rules apply inside this brick only. & is its root element. */\n& {\n  margin-block: 1rem;\n}\n';
const TSX_VIEW =
  '/** @jsxImportSource brickpipe/jsx */\nexport default ({ title }: { title: string }) => (\n  <section>\n    <h2>{title}</h2>\n  </section>\n);\n';

export async function newBrick(name: string, options: ConfigOption & { url?: string }): Promise<never> {
  const { url } = options;
  if (!NAME.test(name)) refuse(`"${name}" can't name a brick. Use letters, digits and dashes, with "/" for a group.`);
  if (url !== undefined && !url.startsWith('/')) refuse(`The URL must start with a slash: --url /${url}`);
  const props = url === undefined ? ['title?'] : parametersIn(url);

  const settings = await loadSettings(options);
  if (!isFolder(settings.root))
    refuse(`There is no folder of bricks at ${shortPath(settings.root)}. Make a site first, with: brickpipe init .`);
  const folder = path.join(settings.root, name);
  // Any file counts: a view.hbs beside its view.pug would overwrite nothing, and still break the brick.
  const isUsed = (entry: string): boolean => !entry.startsWith('.') && isFile(path.join(folder, entry));
  if (isFolder(folder) && readdirSync(folder).some(isUsed))
    refuse(`${shortPath(folder)} exists already, so nothing was written.`);
  refuseIfTaken(name.normalize(), folder, settings);

  const view = fileName(settings.view, 'view', '.hbs');
  const files = {
    ...(url && { [fileName(settings.router, 'router', '.ts')]: `export const url = ${literal(url)};\n` }),
    'data.ts': dataSource(props, name, url !== undefined),
    [view]: viewSource(view),
    'style.css': STYLE,
  };
  writeNew(folder, files);
  for (const file of Object.keys(files)) console.log(`Wrote ${shortPath(path.join(folder, file))}`);
  console.log(url ? `It answers at ${url}` : `Show it from a view with {{include '${name}'}}`);
  return exit(0);
}

/** A folder of this name would take the place of a package's brick, or of a plain template. */
function refuseIfTaken(name: string, folder: string, settings: Settings): void {
  const templates = new Templates(settings, settings.engines);
  const packaged = findAllBricks(settings, templates, new Mistakes(settings.log)).find((files) => files.name === name);
  const from = packaged?.packageFolder && shortPath(packaged.packageFolder);
  const override = `To override one of its files, copy that file from ${from} to ${shortPath(folder)}.`;
  if (from) refuse(`"${name}" is a package's brick, so nothing was written. ${override}`);

  const hidden = findTemplates(settings.views, templates).find((one) => one.name === name + path.extname(one.name));
  const move = `Choose another name, or move that file into ${shortPath(folder)} as the brick's view.`;
  if (hidden) refuse(`A brick called "${name}" would hide ${shortPath(hidden.file)}, so nothing was written. ${move}`);
}

function parametersIn(url: string): string[] {
  const { forms, parameters } = compilePattern(url);
  return parameters.map((name) => (forms.every((form) => form.parameters.includes(name)) ? name : `${name}?`));
}

function dataSource(props: string[], name: string, isPage: boolean): string {
  const words = path.posix.basename(name).replace(/[-_]+/g, ' ');
  const title = literal(words.replace(/^./u, (letter) => letter.toUpperCase()));
  const from = isPage ? 'the parameters of its URL' : 'what a view passes when it includes this brick';
  const head = `// Its props are ${from}. A name that ends in ? may be left out.`;
  const [params, result] = isPage ? ['', `title: ${title}`] : [`{ title = ${title} }: { title?: string }`, 'title'];
  const handler = `export default function (${params}) {\n  return { ${result} };\n}`;
  return `${head}\nexport const props = [${props.map(literal).join(', ')}];\n\n${handler}\n`;
}

function viewSource(file: string): string {
  if (file.endsWith('.tsx')) return TSX_VIEW;
  if (/\.(pug|jade)$/.test(file)) return 'section\n  h2= title\n';
  return `<section>\n  <h2>${file.endsWith('.ejs') ? '<%= title %>' : '{{title}}'}</h2>\n</section>\n`;
}

const literal = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;
