import type { Server } from 'node:http';
import type { Request, Response } from 'express';
import pTimeout from 'p-timeout';
import { assertValid, is } from '../base/check.js';
import { BrickpipeError } from '../base/errors.js';
import type { Health } from '../http/health.js';
import type { InFlight } from '../http/in-flight.js';
import type { Live } from '../live/index.js';
import type { ListenOptions } from '../types/site.js';
import type { Settings } from './options.js';
import { drainLimit, OwnServers } from './server.js';

export interface LifetimeSetup {
  settings: Settings;
  health: Health;
  live: Live;
  inFlight: InFlight;
  /** For how many ms `close` lets a kept-alive connection send one last request. */
  linger: number;
  serve(req: Request, res: Response): void;
  /** Frees what requests use, once the last has been answered. */
  release(): Promise<unknown>;
}

/** The most ms that `close` waits for: first for the load balancer, and then for requests. */
export function closingTime(settings: Settings): number {
  return (settings.health?.drain ?? 0) + drainLimit(settings);
}

/** For development and tests, where there is no load balancer to wait for. */
export function withoutDrain(settings: Settings): Settings {
  return { ...settings, health: settings.health && { ...settings.health, drain: 0 } };
}

/** A site's `listen` and `close`. */
export class Lifetime {
  readonly #setup: LifetimeSetup;
  readonly #servers: OwnServers;
  #closed: Promise<void> | undefined;

  constructor(setup: LifetimeSetup) {
    this.#setup = setup;
    this.#servers = new OwnServers(setup.settings, setup.serve);
  }

  readonly listen = async (options: ListenOptions = {}): Promise<Server> => {
    assertValid(options, { port: ['a port number', Number.isInteger], host: is.text }, 'site.listen');
    if (this.#closed) {
      throw new BrickpipeError('BAD_ARGUMENT', 'The site has been closed. Create another to listen again.');
    }
    const server = this.#servers.create();
    this.#setup.live.attach(server);
    await this.#servers.listen(server, options);
    return server;
  };

  readonly close = (): Promise<void> => (this.#closed ??= this.#close());

  async #close(): Promise<void> {
    const { settings, health, live, inFlight, linger, release } = this.#setup;
    const draining = health.drain();
    if (draining) await draining;
    const answered = Promise.all([this.#servers.drain(linger), live.close(), inFlight.drained()]);
    await pTimeout(answered, { milliseconds: drainLimit(settings), message: false });
    this.#servers.destroy();
    await release().finally(settings.log.flush);
  }
}
