import { BrickpipeError, toError } from '../../util/errors.js';
import { loadDependency, loadedFrom, placesOf } from '../../util/files.js';
import type { View } from '../html/view.js';
import { type Compiler, type EngineSetup, mistake } from '../engine.js';
import { canPrint, createCompiler } from './compile.js';
import { Registered, registerHelpers } from './helpers.js';
import { servePartials } from './inline.js';
import { createPageHelpers } from './page-helpers.js';
import { partialsOf } from './partials.js';
import { readTemplate, type Template } from './read.js';
import { withRootClass } from './root-class.js';
import { createRuntime, type Render } from './runtime.js';
import type { Environment } from './syntax.js';

export function handlebarsEngine(setup: EngineSetup): Compiler {
  // Unless the app has loaded it, its build as one file is taken, which loads in half the time.
  const library = loadedFrom<Environment>(placesOf('handlebars').at(-1)!);
  const handlebars = (library ?? loadDependency<Environment>('handlebars/dist/handlebars.js')).create();
  const registered = new Registered(setup);
  registerHelpers(handlebars, setup, registered);
  const runtime = createRuntime(handlebars, registered, setup);
  const pageHelpers = createPageHelpers(handlebars, registered, runtime);
  const partials = partialsOf(setup, registered, (source, file) => {
    const template = read(source, file, true);
    return { template, render: compile(template, 'partial') };
  });
  runtime.partial = servePartials(handlebars, partials, runtime);
  const compile = createCompiler(handlebars, pageHelpers, runtime);

  function read(source: string, file: string, isPartial: boolean): Template {
    try {
      return readTemplate(source, file, isPartial, { handlebars, setup, registered });
    } catch (error) {
      if (error instanceof BrickpipeError) throw error;
      const { message, lineNumber }: Error & { lineNumber?: number } = toError(error);
      // The parser and the lexer give the line only in their message.
      const place = { file, line: lineNumber ?? Number(/^\w+ error on line (\d+)/.exec(message)?.[1] ?? 1) };
      throw mistake(error instanceof RangeError ? 'The template is nested too deeply to read.' : message, place);
    }
  }

  function rendererOf(template: Template): Pick<View, 'render' | 'print'> {
    const render = compile(template, 'view');
    let print: Render | undefined;
    return {
      render: (context, host) => render(context, host, context, { root: context }),
      print:
        !setup.text && canPrint(template.program)
          ? (host) => void (print ??= compile(template, 'bytes'))(undefined, host, undefined!, undefined!)
          : undefined,
    };
  }

  return (source, file) => {
    const template = read(source, file, false);
    const description = { ...partials.link(template), syntax: { handlebars: source } };
    return {
      ...description,
      ...rendererOf(template),
      withRootClass(className) {
        const program = withRootClass(template.program, className);
        return program && { ...description, ...rendererOf({ ...template, program }), hasRootClass: true };
      },
    };
  };
}
