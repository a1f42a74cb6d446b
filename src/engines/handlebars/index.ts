import type { HelperDeclareSpec } from 'handlebars';
import { loadDependency } from '../../base/packages.js';
import type { Engine, EngineSetup } from '../engine.js';
import { createCompiler } from './compile.js';
import { liquidHint, syntaxError } from './errors.js';
import { createPageHelpers } from './page-helpers.js';
import { type PartialFile, Partials } from './partials.js';
import { readTemplate, type Template } from './read.js';
import { createRuntime } from './runtime.js';
import { compileStock } from './stock.js';
import type { Environment } from './syntax.js';

/** Handlebars parses every template. Most are then compiled straight to JavaScript, and it renders the rest itself. */
export function handlebarsEngine(setup: EngineSetup): Engine {
  const handlebars = loadDependency<Environment>('handlebars').create();
  handlebars.registerHelper(setup.helpers as HelperDeclareSpec);
  const pageHelpers = createPageHelpers(handlebars);
  const partials = new Partials(setup, loadPartial);
  partials.serve(handlebars);
  const runtime = createRuntime(handlebars, (name) => partials.get(name).render);
  const compile = createCompiler(handlebars, pageHelpers, runtime, Object.keys(setup.helpers));

  function load<Loaded>(source: string, file: string, build: (template: Template) => Loaded): Loaded {
    const hint = liquidHint(source, file);
    if (hint) setup.warn(hint, file);
    try {
      return build(readTemplate(handlebars, source, file));
    } catch (error) {
      throw syntaxError(error, file, hint);
    }
  }

  /** A partial needs both forms, since either kind of template may call it. */
  function loadPartial(source: string, file: string): PartialFile {
    return load(source, file, (template) => {
      const compiled = compile(template);
      const { render, asPartial } = compileStock(handlebars, pageHelpers, template);
      return { source, template, render: compiled ?? render, asPartial };
    });
  }

  return (source, file) => {
    const { template, render } = load(source, file, (template) => ({
      template,
      render: compile(template) ?? compileStock(handlebars, pageHelpers, template).render,
    }));
    return {
      render: (context, host) => render(context, host, context, { root: context }),
      ...partials.link(template),
    };
  };
}
