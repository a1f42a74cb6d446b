import { readFileSync } from 'node:fs';
import path from 'node:path';
import Handlebars from 'handlebars';

export const folder = import.meta.dirname;

/** These spare Handlebars a search among the helpers for each name, and the indenting of each partial's lines. */
export const compileOptions = { knownHelpersOnly: true, preventIndent: true };

export const compileFile = (instance, file) => instance.compile(readFileSync(file, 'utf8'), compileOptions);

/** A Handlebars with the page's four partials, each read from `fileOf(name)`. */
export function withPartials(fileOf) {
  const instance = Handlebars.create();
  for (const name of ['site-header', 'product-card', 'reviews', 'site-footer']) {
    instance.registerPartial(name, compileFile(instance, fileOf(name)));
  }
  return instance;
}

// The plain page's partials are the storefront's own views.
export const handlebars = withPartials((name) => path.join(folder, `../../storefront/bricks/${name}/view.hbs`));

export const compile = (name) => compileFile(handlebars, path.join(folder, `${name}.hbs`));
