// Makes the text of docs/api.md from the package's declarations and their doc comments.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { declarationsOf, exportsOf, membersOf } from './declarations.js';

export const ROOT = path.join(import.meta.dirname, '..', '..');

const read = (file) => readFileSync(path.join(ROOT, file), 'utf8');
const INTRO = `<!-- "npm run docs:api" writes this page from the doc comments in src/. -->

# API index

Every export, with its members. A name links to the page that explains it, and your editor shows its type and default.
Start from \`SiteOptions\` for the config, \`DataExports\` for \`data.ts\`, and \`RouterExports\` for \`router.ts\`. All entry
points are ES modules, and \`require()\` loads them too.`;

/** Throws if an export, or a member of one, has no doc comment. */
export function makeReference() {
  const sections = sectionsOf().map(({ title, file, names }) => {
    const entries = names.map((name) => entryOf(name, declarationsOf(file, name)));
    const plain = entries.filter(({ members }) => members.length === 0).map(({ link }) => link);
    const lines = entries.flatMap(({ link, members }) => (members.length > 0 ? `${link}: ${members.join(', ')}` : []));
    return `## ${title}\n\n- ${[plain.join(', '), ...lines].filter(Boolean).join('\n- ')}`;
  });
  return `${[INTRO, ...sections].join('\n\n')}\n`;
}

/** The main entry point has a section for each heading in its source. Every other has one. */
function sectionsOf() {
  const { name, exports } = JSON.parse(read('package.json'));
  return Object.entries(exports).flatMap(([subpath, { import: script }]) => {
    if (!script) return [];
    const file = path.join(ROOT, script.replace(/\.js$/, '.d.ts'));
    const names = [...new Set(exportsOf(file))].filter((one) => one !== 'default');
    if (subpath !== '.') return [{ title: path.posix.join(name, subpath), file, names }];
    const parts = read('src/index.ts')
      .split(/^\/\/ (?=.*\nexport)/m)
      .slice(1);
    const partOf = (one) => parts.find((part) => new RegExp(`[{,] (type )?${one}[, ]`).test(part)) ?? parts.at(-1);
    return parts.map((part) => ({
      title: part.split('\n')[0],
      file,
      names: names.filter((one) => partOf(one) === part),
    }));
  });
}

function entryOf(name, declarations) {
  const [page] = declarations.map((declaration) => pageOf(declaration, name));
  const members = declarations.flatMap(membersOf).flatMap((member) => {
    const own = member.node.key?.name ?? member.node.id?.name;
    const ownPage = pageOf(member, `${name}'s ${own ?? 'signature'}`);
    return own ? [[own, linkTo(own, ownPage === page ? undefined : ownPage)]] : [];
  });
  return { link: linkTo(name, page), members: [...new Map(members).values()] };
}

function pageOf({ doc }, what) {
  if (doc === '') throw new Error(`${what} has no doc comment.`);
  return /docs\/([\w-]+\.md)/.exec(doc)?.[1];
}

const linkTo = (name, page) => (page ? `[\`${name}\`](${page})` : `\`${name}\``);
