// Makes the text of docs/api.md from the package's declarations and their doc comments.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { blocksOf, declarationsOf, exportsOf, membersOf, mentionsOf } from './declarations.js';

export const ROOT = path.join(import.meta.dirname, '..', '..');

const read = (file) => readFileSync(path.join(ROOT, file), 'utf8');
const INTRO = `<!-- "npm run docs:api" writes this page from the doc comments in src/. -->

# API reference

This page lists everything that the package exports, with each option's type. Your editor shows the same comments. To
learn a feature, follow the link in its entry.

Start from [\`SiteOptions\`](#siteoptions) for the config file, [\`DataExports\`](#dataexports) for a brick's \`data.ts\`, and
[\`RouterExports\`](#routerexports) for its \`router.ts\`. The commands are in [The command](cli.md), and the tags of
templates are in [Views](views.md).`;

/** Throws if an export, or a member of one, has no doc comment. */
export function makeReference() {
  const listed = new Map();
  const sections = sectionsOf().map(({ title, file, names }) => {
    const repeated = [];
    const entries = names.flatMap((name) => {
      const declarations = declarationsOf(file, name);
      const earlier = listed.get(declarations[0]?.node);
      if (declarations.length > 0 && !earlier) listed.set(declarations[0].node, { name, declarations });
      else repeated.push(earlier && earlier.name !== name ? `\`${name}\` (as ${linkTo(earlier.name)})` : name);
      return declarations.length > 0 && !earlier ? [entryOf(name, declarations)] : [];
    });
    const links = repeated.map((name) => (/^\w+$/.test(name) ? linkTo(name) : name));
    return [
      `## ${title}`,
      ...entries,
      ...(links.length > 0 ? [`It ${entries.length ? 'also ' : ''}exports ${links.join(', ')}.`] : []),
    ];
  });
  const others = [
    '## Other types',
    'The signatures above mention these types. They are not exported.',
    ...otherTypes(listed),
  ];
  return `${[INTRO, ...sections.flat(), ...others].join('\n\n')}\n`;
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
    const partOf = (one) => parts.find((part) => new RegExp(`[{,] ${one}[, ]`).test(part)) ?? parts.at(-1);
    return parts.map((part) => ({
      title: part.split('\n')[0],
      file,
      names: names.filter((one) => partOf(one) === part),
    }));
  });
}

function otherTypes(listed) {
  const entries = [];
  // The loop also reaches what it adds.
  for (const { declarations } of listed.values()) {
    for (const declaration of declarations) {
      for (const name of mentionsOf(declaration)) {
        const found = declarationsOf(declaration.module.file, name);
        if (found.length === 0 || listed.has(found[0].node) || !isReadable(found[0])) continue;
        listed.set(found[0].node, { name, declarations: found });
        entries.push(
          entryOf(
            name,
            found,
            membersOf(found[0]).every(({ doc }) => doc.text),
          ),
        );
      }
    }
  }
  return entries.sort();
}

/** A type that computes other types would tell a reader nothing. */
function isReadable({ node, doc }) {
  const isComputed = /Conditional|Mapped/.test(node.typeAnnotation?.type);
  return doc.text !== '' && !doc.text.includes('@hidden') && !isComputed;
}

function entryOf(name, declarations, listsMembers = true) {
  const parts = declarations.flatMap((declaration) => {
    const members = (listsMembers ? membersOf(declaration) : []).map((member) => {
      const signature = signatureOf(member)
        .replace(/^function /, '')
        .replace(/;$/, '');
      const examples = member.doc.examples.map((example) => `\n\n${code(example).replace(/^(?=.)/gm, '  ')}\n`);
      return `- \`${signature}\`<br>${textOf(member, `${name}'s ${signature}`)}${examples.join('')}`;
    });
    const examples = declaration.doc.examples.flatMap((example) => ['Example:', code(example)]);
    return [
      textOf(declaration, name),
      code(signatureOf(declaration, listsMembers)),
      members.join('\n').trimEnd(),
      ...examples,
    ];
  });
  return [`### ${name}`, ...parts.filter(Boolean)].join('\n\n');
}

function signatureOf({ module: { source }, node }, withoutMembers) {
  const hidden = node.type === 'TSModuleDeclaration' ? [node.body] : withoutMembers ? blocksOf(node) : [];
  const starts = [node.start, ...hidden.map(({ end }) => end)];
  return starts
    .map((start, index) => source.slice(start, hidden[index]?.start ?? node.end))
    .join('{ … }')
    .replace(/\/\*\*[^]*?\*\//g, '')
    .replace(/^declare /, '')
    .replace(/\s+/g, ' ')
    .replace(/; }/g, ' }');
}

function textOf({ doc }, what) {
  if (doc.text === '') throw new Error(`${what} has no doc comment.`);
  return doc.text.replace(/docs\/([\w-]+\.md)/g, (file, page) => `[${/^# (.*)/.exec(read(file))[1]}](${page})`);
}

const code = (text) => `\`\`\`${/<\/|\/>/.test(text) ? 'tsx' : 'ts'}\n${text}\n\`\`\``;
const linkTo = (name) => `[\`${name}\`](#${name.toLowerCase()})`;
