import { readFileSync } from 'node:fs';
import path from 'node:path';
import Handlebars from 'handlebars';

export const folder = import.meta.dirname;
export const handlebars = Handlebars.create();

/** These spare Handlebars a search among the helpers for each name, and the indenting of each partial's lines. */
export const compileOptions = { knownHelpersOnly: true, preventIndent: true };

export const compile = (name) => compileFile(`${name}.hbs`);

function compileFile(file) {
  return handlebars.compile(readFileSync(path.join(folder, file), 'utf8'), compileOptions);
}

// The partials are the storefront's own views.
for (const name of ['site-header', 'product-card', 'reviews', 'site-footer']) {
  handlebars.registerPartial(name, compileFile(`../../storefront/bricks/${name}/view.hbs`));
}
