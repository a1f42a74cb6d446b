import { loadDependency } from '../../base/packages.js';
import type { View } from '../../html/view.js';
import type { Compiler, EngineSetup } from '../engine.js';
import { Wraps } from '../wraps.js';
import { ActionHelper } from './action.js';
import { helperChecker } from './check-helpers.js';
import { createCompiler } from './compile.js';
import { createDefaultHelpers } from './default-helpers.js';
import { liquidHint, syntaxError } from './errors.js';
import { registerHelpers } from './helpers.js';
import { createLookup } from './lookup.js';
import { createPageHelpers, reserved } from './page-helpers.js';
import { type PartialFile, Partials } from './partials.js';
import { readTemplate, type Template } from './read.js';
import { fieldsNamedBy } from './reads.js';
import { Registered } from './registered.js';
import { withRootClass } from './root-class.js';
import { createRuntime } from './runtime.js';
import { SiteCode } from './site-code.js';
import { createStockCompiler } from './stock.js';
import type { Environment } from './syntax.js';

/** Handlebars parses every template. Most are then compiled straight to JavaScript, and it renders the rest itself. */
export function handlebarsEngine(setup: EngineSetup): Compiler {
  const handlebars = loadDependency<Environment>('handlebars').create();
  const wraps = new Wraps("{{#include 'card'}}{{#fill 'footer'}}…{{/fill}}{{/include}}");
  const action = new ActionHelper();
  const registered = new Registered(setup, createDefaultHelpers(wraps).set('action', action.call));
  const code = new SiteCode(setup.root);
  const usersHelpers = registerHelpers(handlebars, setup, registered);
  const checkHelpers = helperChecker(setup, registered, code);
  const pageHelpers = createPageHelpers(handlebars, wraps, registered).set(reserved('noteHost'), action.noteHost);
  const partials = new Partials(setup, loadPartial, registered, code);
  partials.serve(handlebars);

  const lookupIn = createLookup(handlebars, setup);
  const runtimeFor = (file: string) =>
    createRuntime(handlebars, registered, lookupIn(file), (name) => partials.get(name).render);
  const compile = createCompiler(handlebars, pageHelpers, runtimeFor, usersHelpers);
  const compileStock = createStockCompiler(handlebars, pageHelpers, lookupIn, registered);

  function load<Loaded>(source: string, file: string, build: (template: Template) => Loaded): Loaded {
    const hint = liquidHint(source, file);
    if (hint) setup.warn(hint, file);
    try {
      const template = readTemplate(handlebars, source, file, { ...setup.handlebars, registered });
      checkHelpers(template);
      return build(template);
    } catch (error) {
      throw syntaxError(error, file, hint);
    }
  }

  /** A partial needs both forms, since either kind of template may call it. */
  function loadPartial(source: string, file: string): PartialFile {
    return load(source, file, (template) => {
      const compiled = compile(template);
      const { render, asPartial } = compileStock(template);
      return { source, template, render: compiled ?? render, asPartial };
    });
  }

  function rendererOf(template: Template): Pick<View, 'render' | 'onlyReads'> {
    const compiled = compile(template);
    const render = compiled ?? compileStock(template).render;
    return {
      render: (context, host) => render(context, host, context, { root: context }),
      onlyReads: () => compiled && fieldsNamedBy(template.program, handlebars.helpers),
    };
  }

  return (source, file) => {
    const { template, renderer } = load(source, file, (template) => ({ template, renderer: rendererOf(template) }));
    const description = partials.link(template);
    return {
      ...description,
      ...renderer,
      withRootClass(className) {
        const program = withRootClass(template.program, className, usersHelpers);
        return program && { ...description, ...rendererOf({ ...template, program }), hasRootClass: true };
      },
    };
  };
}
