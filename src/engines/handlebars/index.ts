import type { HelperDeclareSpec } from 'handlebars';
import { loadDependency } from '../../base/packages.js';
import type { View } from '../../brick/view.js';
import type { Engine, EngineSetup } from '../engine.js';
import { createCompiler } from './compile.js';
import { liquidHint, syntaxError } from './errors.js';
import { createPageHelpers } from './page-helpers.js';
import { Partials } from './partials.js';
import { readTemplate, type Template } from './read.js';
import { bindPageHelpers, compileStock } from './stock.js';
import type { Environment } from './syntax.js';

export function handlebarsEngine(setup: EngineSetup): Engine {
  const handlebars = loadDependency<Environment>('handlebars').create();
  handlebars.registerHelper(setup.helpers as HelperDeclareSpec);
  const pageHelpers = createPageHelpers(handlebars);
  const compileDirectly = createCompiler(handlebars, pageHelpers, Object.keys(setup.helpers));
  const partials = new Partials(setup, (source, file) => ({
    source,
    ...load(source, file, (template) => compileStock(handlebars, template)),
  }));
  partials.serve(handlebars);

  function load<Render>(source: string, file: string, compile: (template: Template) => Render) {
    const hint = liquidHint(source, file);
    if (hint) setup.log.warn(hint);
    try {
      const template = readTemplate(handlebars, source, file);
      return { template, render: compile(template) };
    } catch (error) {
      throw syntaxError(error, file, hint);
    }
  }

  function compileView(template: Template): View['render'] {
    const direct = compileDirectly(template);
    if (direct) return direct;
    const render = compileStock(handlebars, template);
    return (context, host) => render(context, { helpers: bindPageHelpers(pageHelpers, host, context) });
  }

  return (source, file) => {
    const { template, render } = load(source, file, compileView);
    return { render, ...partials.link(template) };
  };
}
