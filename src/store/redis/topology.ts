import type { Redis } from 'ioredis';
import type { Names } from './format.js';
import type { Server } from './server.js';

export type Command<Reply> = (redis: Redis, server: Server) => Promise<Reply>;

/** The primaries that hold the keys, and the way to each key. The set of primaries never changes. */
export interface Topology {
  /** Changes when any primary restarts or is replaced. It is known once the servers are open. */
  runId(): string;
  channel(runId: string): string;
  send<Reply>(key: string, command: Command<Reply>): Promise<Reply>;
  /** Rejects if these are no longer the primaries. */
  check(): Promise<unknown>;
}

/** One server has every key. It may have been found through Sentinel. */
export function singleServer(server: Server, names: Names, database: number): Topology {
  return {
    runId: () => server.runId,
    channel: () => names.channel(database),
    send: (_key, command) => server.send((redis) => command(redis, server)),
    check: () => server.check(),
  };
}
