import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { pick } from '../util/context.js';
import { isFile, PACKAGE_FOLDER, readTextFile, upFrom } from '../util/files.js';
import { attempt, BrickpipeError, refuse } from '../util/errors.js';
import { shortPath } from '../util/mistakes.js';

type Files = Record<string, string | Buffer>;
type Manifest = { version?: string } & Partial<Record<'dependencies' | 'devDependencies', Record<string, string>>>;

const ENV_RULE = /^(\/|\*\*\/)?\*?\.env\*?\s*$/m;

export function init(dir: string): void {
  const folder = path.resolve(dir);
  const isProject = isTaken(path.join(folder, 'package.json'));
  const isInstalled = specIn(folder) !== undefined && fs.existsSync(path.join(folder, 'node_modules/brickpipe'));
  const dependency = isInstalled ? undefined : ownDependency();
  const missing = Object.entries({
    ...template('project'),
    ...(dependency && { 'package.json': packageJson(path.basename(folder), dependency.spec), ...dependency.files }),
  }).filter(([name]) => !isTaken(path.join(folder, name)));
  writeNew(folder, { ...template('site'), ...Object.fromEntries(missing) });

  const steps = [
    folder !== process.cwd() && `cd ${quoted(dir.startsWith('-') ? `./${dir}` : dir)}`,
    dependency && (isProject ? `npm install ${quoted(dependency.spec)}` : 'npm install'),
    isProject ? 'npx brickpipe dev' : 'npm run dev',
  ];
  console.log(`Made a site in ${folder}. To see it:\n\n  ${steps.filter(Boolean).join('\n  ')}\n`);
  const ignored = attempt(() => readTextFile(path.join(folder, '.gitignore'))) ?? '';
  if (!ENV_RULE.test(ignored)) console.log('Add .env to your .gitignore, since it will hold secrets.');
}

function quoted(word: string): string {
  if (/^[\p{L}\p{N}_./:+@-]+$/u.test(word)) return word;
  return process.platform === 'win32' ? `"${word}"` : `'${word.replaceAll("'", "'\\''")}'`;
}

/** The files of one of the package's templates. npm would leave out one whose name starts with a dot, so `_` stands for that. */
function template(name: 'site' | 'project'): Files {
  const folder = path.join(PACKAGE_FOLDER, 'template', name);
  const all = fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort();
  const files = all.filter((file) => isFile(path.join(folder, file)));
  return Object.fromEntries(files.map((file) => [file.replace(/^_/, '.'), fs.readFileSync(path.join(folder, file))]));
}

function packageJson(folderName: string, spec: string): string {
  const name = (folderName.toLowerCase().match(/[a-z\d]+/g) ?? []).join('-');
  const manifest = {
    // A package that is called brickpipe can't depend on it.
    name: name === '' || name === 'brickpipe' ? 'site' : name,
    private: true,
    type: 'module',
    scripts: {
      dev: 'brickpipe dev',
      start: 'brickpipe start --env .env',
      check: 'brickpipe check --strict --types --env .env',
      test: 'brickpipe test',
    },
    dependencies: { brickpipe: spec },
    devDependencies: pick(manifestIn(PACKAGE_FOLDER).devDependencies!, ['@types/node', 'typescript']),
  };
  return `${JSON.stringify(manifest, null, 2)}\n`;
}

/** A link to nothing is in the way too. */
const isTaken = (file: string): boolean => attempt(() => fs.lstatSync(file)) !== undefined;

/** Writes all of the files, or none if any is in the way. */
export function writeNew(folder: string, files: Files): void {
  const all = Object.entries(files).map(([name, content]) => ({ file: path.resolve(folder, name), content }));
  const obstacle = all.map(({ file }) => (isTaken(file) ? file : upFrom(file).find(isFile))).find(Boolean);
  if (obstacle) refuse(`${shortPath(obstacle)} exists already, so nothing was written.`);
  try {
    for (const { file, content } of all) {
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.writeFileSync(file, content, { flag: 'wx' });
    }
  } catch (cause) {
    refuse(`Could not write in ${shortPath(folder)}: ${(cause as Error).message}`);
  }
}

/** How a new site gets this copy. A version number would find nothing on the registry, or somebody else's package. */
function ownDependency(): { spec: string; files: Files } {
  const folder = path.resolve(PACKAGE_FOLDER);
  if (!folder.split(path.sep).includes('node_modules')) return { spec: `file:${folder}`, files: {} };
  const spec = specIn(path.resolve(folder, '../..'));
  if (spec && /^(git(\+\w+|hub|lab)?|bitbucket|https?):/.test(spec)) return { spec, files: {} };
  // The tarball that it came from may be gone by now, and is on no colleague's machine.
  const name = `brickpipe-${manifestIn(folder).version}.tgz`;
  return { spec: `file:vendor/${name}`, files: { [`vendor/${name}`]: pack(name) } };
}

const manifestIn = (project: string): Manifest =>
  attempt(() => JSON.parse(readTextFile(path.join(project, 'package.json')))) ?? {};

function specIn(project: string): string | undefined {
  const { dependencies, devDependencies } = manifestIn(project);
  return dependencies?.brickpipe ?? devDependencies?.brickpipe;
}

function pack(name: string): Buffer {
  const copy = fs.mkdtempSync(path.join(tmpdir(), 'brickpipe-'));
  try {
    const filter = (file: string): boolean => path.basename(file) !== 'node_modules';
    fs.cpSync(PACKAGE_FOLDER, copy, { recursive: true, filter });
    // Its scripts build from sources that an installed copy doesn't have.
    fs.writeFileSync(path.join(copy, 'package.json'), JSON.stringify({ ...manifestIn(copy), scripts: {} }, null, 2));
    const env = { ...process.env, npm_config_pack_destination: copy, npm_config_dry_run: 'false' };
    // Through a shell, since on Windows npm is a batch file.
    const { status, stderr } = spawnSync('npm pack --loglevel=error', { cwd: copy, env, shell: true });
    if (status === 0) return fs.readFileSync(path.join(copy, name));
    throw new BrickpipeError('MISSING_PACKAGE', `"npm pack" could not copy brickpipe for the site: ${stderr}`.trim());
  } finally {
    fs.rmSync(copy, { recursive: true, force: true });
  }
}
