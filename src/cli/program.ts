import { Command, InvalidArgumentError, Option } from 'commander';
import { fail } from './exit.js';
import { manifest } from './manifest.js';

/** Each command's code is loaded when it runs, so that `--help` and `init` don't wait for Express. */
export async function runCommand(argv: string[]): Promise<void> {
  const program = new Command('brickpipe')
    .description('Composes web pages from folders of bricks.')
    .version(manifest.version);

  program
    .command('start')
    .description('serve the site')
    .addOption(port())
    .option('--host <host>', 'the address to listen on (default: every interface)')
    .addOption(config())
    .action(async (options) => (await import('./start.js')).start(options));

  await program.parseAsync(argv).catch(fail);
}

function port(): Option {
  const option = new Option('-p, --port <port>', 'the port to listen on; 0 picks a free one');
  return option.env('PORT').default(3000).argParser(wholeNumber(0, 65_535));
}

function config(): Option {
  return new Option('-c, --config <file>', "the site's options (default: brickpipe.config.ts, if there is one)");
}

function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}
