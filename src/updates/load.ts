import type { Brick } from '../brick/model.js';
import type { Reference, View } from '../engines/html/view.js';
import type { LoadedSite } from '../handlers/feature.js';
import type { DeclaredActions } from '../http/routes/actions.js';
import type { Assets } from '../page/assets/index.js';
import { sourceOf } from '../page/lost-markup.js';
import { SCRIPT, unknownAction, updatesAlone } from '../page/updates.js';
import { browserScript, readTextFile } from '../util/files.js';
import { SHORTEST_SECRET } from '../util/limits.js';
import type { Mistakes } from '../util/mistakes.js';
import { FORM_IS_TAKEN } from './form.js';
import { madeUpSecret, Signer } from './signer.js';

const NEEDS_PROPS = 'Export "props" from its data.ts, an empty list if it takes none.';
const NOT_WITHOUT_PROPS = {
  live: 'A "live" brick must be able to run without its page, but this one has no props.',
  lazy: '"lazy" needs props, which are all that the brick is fetched with.',
};
const GOOD_SECRET = 'Give it a long random string that all its processes share, such as that of: openssl rand -hex 32';

type Secret = string | readonly string[] | undefined;

/** Also checks the bricks. Undefined if none can have an address: with a `secret`, any with props may be made lazy. */
export function signerFor(site: LoadedSite, secret: Secret, mistakes: Mistakes): Signer | undefined {
  checkOptions(site, mistakes);
  const lazily = lazilyIncluded(site, mistakes);
  const withProps = [...site.bricks.values()].filter(({ boundary }) => boundary);
  const user = withProps.find((brick) => updatesAlone(brick) || brick.options.lazy || lazily.has(brick));
  const secrets = [secret ?? []].flat();
  const isProduction = process.env.NODE_ENV === 'production';
  const refuse = (problem: string): void => mistakes.add('BAD_OPTION', `${problem} ${GOOD_SECRET}`);
  if (isProduction && user && secrets.length === 0)
    refuse(`"${user.name}" updates alone, so in production the site needs a "secret".`);
  if (isProduction && secrets.some(({ length }) => length < SHORTEST_SECRET))
    refuse(`The site's "secret" has fewer than ${SHORTEST_SECRET} characters, so it can be guessed.`);
  return secrets.length > 0 && withProps.length > 0 ? new Signer(secrets) : user && new Signer([madeUpSecret()]);
}

function checkOptions({ folders, views }: LoadedSite, mistakes: Mistakes): void {
  for (const { brick, files } of folders.values()) {
    for (const [option, problem] of Object.entries(NOT_WITHOUT_PROPS)) {
      if (brick.options[option] && !brick.boundary) mistakes.add('BAD_BRICK', `${problem} ${NEEDS_PROPS}`, files.data);
    }
    // Any other view's `action` may be an includer's, or a function of the site's, so it is checked when it is used.
    const actions = brick.options.actions as DeclaredActions | undefined;
    if (!actions) continue;
    if (brick.boundary?.names?.includes('form'))
      mistakes.add('BAD_BRICK', `It has a prop ${FORM_IS_TAKEN}`, files.data);
    for (const { kind, name, line } of views.get(files.view!)?.references ?? []) {
      if (kind === 'action' && !actions.has(name))
        mistakes.add('BAD_TEMPLATE', unknownAction(brick.name, name, actions), files.view, line);
    }
  }
}

const asksLazily = ({ kind, args }: Reference): boolean => kind === 'brick' && args?.includes('lazy') === true;

function lazilyIncluded({ folders, views, bricks }: LoadedSite, mistakes: Mistakes): Set<Brick> {
  const found = new Set<Brick>();
  for (const [file, { references }] of views) {
    for (const { name, line } of references.filter(asksLazily)) {
      const brick = bricks.get(name.normalize());
      if (brick) found.add(brick);
      if (brick && !brick.boundary && !mayReadLazy(brick, folders.get(brick.name)?.files))
        mistakes.add('BAD_TEMPLATE', `"${name}" can't be lazy, because it has no props. ${NEEDS_PROPS}`, file, line);
    }
  }
  return found;
}

/** To a brick without props, `lazy` may be an argument like any other: for itself, or for a brick that it includes. */
function mayReadLazy({ options }: Brick, files: { data?: string; router?: string } = {}): boolean {
  const view = options.view as View | undefined;
  if (view?.hidesSource || view?.hidesBricks || view?.references.some(({ kind }) => kind === 'brick')) return true;
  const modules = [files.data, files.router].map((file) => (file ? readTextFile(file) : ''));
  return [view ? sourceOf(view) : '', ...modules].some((source) => /\blazy\b/.test(source));
}

/** The script of a page from 0.2 imports this when it first meets a form. */
const MORPHER = 'export const Idiomorph = { morph: (old, fresh) => old.replaceWith(fresh) };';

export function addScript({ files, tags }: Assets): void {
  const content = Buffer.from(browserScript('index'));
  tags.add([{ brick: SCRIPT.name, kind: 'client', file: files.add('brickpipe', '.js', content) }]);
  // A page from before an upgrade would otherwise never get its lazy bricks.
  files.standIns.set('brickpipe.js', content).set('idiomorph.js', Buffer.from(MORPHER));
}
