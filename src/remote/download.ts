import type { Agent, Dispatcher } from 'undici';
import { loadDependency } from '../base/packages.js';
import type { Resource } from '../brick/resources.js';

export type Headers = Record<string, string | string[] | undefined>;

export interface Download {
  url: URL;
  headers: Headers;
  /** The only clock: it is given a function that ends the download, at any point up to the last byte. */
  onStart(abandon: () => void): void;
  maxBytes: number;
  /** Whether an answer with this status is worth reading. */
  wants(status: number): boolean;
}

export interface Answer {
  status: number;
  headers: Headers;
  /** Missing if it was not wanted, or passed `maxBytes`. */
  body?: Buffer;
}

/** A site's connections to other services. undici's own timers are off, since bricks have theirs. */
export const POOL: Resource<Agent> = {
  open: () => new (loadDependency<typeof import('undici')>('undici').Agent)({ headersTimeout: 0, bodyTimeout: 0 }),
  close: (agent) => agent.destroy(),
};

/** One GET, with no redirect followed. It uses `dispatch`, which spares the stream that `request` makes for each answer. */
export function download(agent: Agent, { url, headers, onStart, maxBytes, wants }: Download): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const answer: Answer = { status: 0, headers: {} };
    const chunks: Buffer[] = [];
    let size = 0;
    let request: Dispatcher.DispatchController | undefined;
    let abandoned = false;

    function leaveBody(): void {
      abandoned = true;
      resolve(answer);
      request?.abort(new Error('The body is not needed.'));
    }

    onStart(leaveBody);
    agent.dispatch(
      { origin: url.origin, path: url.pathname + url.search, method: 'GET', headers },
      {
        onRequestStart(controller) {
          request = controller;
          if (abandoned) leaveBody();
        },
        onResponseStart(_controller, status, received) {
          answer.status = status;
          answer.headers = received;
          if (status >= 200 && !wants(status)) leaveBody();
        },
        onResponseData(_controller, chunk) {
          size += chunk.length;
          if (size > maxBytes) leaveBody();
          else chunks.push(chunk);
        },
        onResponseEnd() {
          request = undefined;
          answer.body = Buffer.concat(chunks, size);
          resolve(answer);
        },
        onResponseError(_controller, error) {
          request = undefined;
          reject(error);
        },
      },
    );
  });
}

/** A header's value, however often it was sent. undici reads each byte as a character, where servers mean UTF-8. */
export function headerOf({ headers }: Answer, name: string): string {
  const value = String(headers[name] ?? '');
  return /[\x80-\xff]/.test(value) ? Buffer.from(value, 'latin1').toString() : value;
}
