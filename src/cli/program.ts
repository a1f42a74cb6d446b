import cluster from 'node:cluster';
import { Command, InvalidArgumentError, Option } from 'commander';
import { attempt, refuse } from '../util/errors.js';
import { loadDependency } from '../util/files.js';
import { loadEnv, readEnv } from './env.js';
import { fail } from './terminal.js';

const ENV = ['--env <file>', 'environment variables to read before the config, if the file exists'] as const;

/** Each command's code is loaded when it runs, so that `--help` and `init` don't wait for Express. */
export async function runCommand(argv: string[]): Promise<void> {
  const program = new Command('brickpipe')
    .description('Composes web pages from folders of bricks.')
    .version(loadDependency<{ version: string }>('../../package.json').version)
    // Commander puts its suggestion on a second line.
    .configureOutput({ outputError: (text, write) => write(`${text.trim().replaceAll('\n', ' ')}\n`) });

  const siteCommand = (name: string, description: string, envFile?: string): Command =>
    program
      .command(name)
      .description(description)
      .option('-c, --config <file>', "the site's options (default: brickpipe.config.ts, if there is one)")
      .option(...ENV, envFile);
  const report = (name: 'check' | 'routes' | 'openapi') => async (options: object) =>
    (await import('./reports.js'))[name](options);
  const port = new Option('-p, --port <port>', 'the port to listen on; 0 picks a free one');
  port.env('PORT').default(3000).argParser(parsePort);

  program
    .command('init')
    .description('make a small working site')
    .argument('<dir>', 'the folder to make it in; "." for this one')
    .action(async (dir: string) => (await import('./init.js')).init(dir));

  siteCommand('new', 'add a brick')
    .argument('<name>', 'its name, such as product-card or account/orders')
    .option('--url <url>', 'make it a page at this URL')
    .action(async (name: string, options) => (await import('./new.js')).newBrick(name, options));

  siteCommand('dev', 'serve the site, with reloading and the inspector', '.env')
    .addOption(port)
    .option('--host <host>', 'the address to listen on', '127.0.0.1')
    .action(async (options) => (await import('./dev/supervisor.js')).dev(options));

  siteCommand('start', 'serve the site')
    .addOption(port)
    .option('--host <host>', 'the address to listen on (default: every interface)')
    .option('-w, --workers <count>', 'serve from this many processes', wholeNumber(1, 1024))
    .action(async (options) =>
      options.workers && cluster.isPrimary
        ? (await import('./workers.js')).runWorkers(options)
        : (await import('./start.js')).start(options),
    );

  siteCommand('check', "report the site's mistakes, and write bricks.d.ts")
    .option('--strict', 'count warnings as mistakes')
    .option('--types', "check Handlebars and Pug views against their bricks' types")
    .action(report('check'));

  program
    .command('test')
    .description("run each *.test.ts or *.test.js with Node's test runner")
    .argument('[files...]', 'files, folders and options of node --test, such as --test-name-pattern=cart')
    .allowUnknownOption()
    .option(...ENV)
    .action(async (args: string[]) => (await import('./test.js')).test(args));

  siteCommand('routes', 'print the route table').option('--json', 'print it as data').action(report('routes'));

  siteCommand('openapi', "print the site's OpenAPI document").action(report('openapi'));

  siteCommand('rehearse', 'find out what each page does when its bricks fail or time out')
    .argument('[urls...]', 'the pages to ask for (default: every GET page without parameters)')
    .option('--user <json>', 'ask as this signed-in user, such as \'{"id":1}\'', jsonValue)
    .option('--strict', 'exit with 1 if a brick that is not critical takes a page down')
    .option('--json', 'print it as data')
    .action(async (urls: string[], options) => (await import('./rehearse.js')).rehearse(urls, options));

  program.hook('preAction', (_program, command) => applyEnv(command));
  // A reader that has seen enough, such as `head`, is no reason to crash.
  process.stdout.on('error', () => {});
  await program.parseAsync(argv).catch(fail);
}

/** Runs before a command's code is imported, since Express and others read NODE_ENV as they load. */
function applyEnv(command: Command): void {
  const file = command.opts<{ env?: string }>().env;
  if (file === undefined) return;
  // Under `dev`, each of the site's processes reads the file for itself, so that an edit counts.
  if (command.name() !== 'dev') loadEnv(file);
  const text = command.getOptionValueSource('port') === 'default' && readEnv(file).PORT;
  if (!text) return;
  const mistake = `PORT=${text} in ${file} is not a port. Give a whole number from 0 to 65535.`;
  command.setOptionValue('port', attempt(() => parsePort(text)) ?? refuse(mistake));
}

const parsePort = wholeNumber(0, 65_535);

function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

function jsonValue(text: string): unknown {
  const value: unknown = attempt(() => JSON.parse(text));
  if (value !== undefined) return value;
  throw new InvalidArgumentError('Give JSON, such as \'{"id":1}\'.');
}
