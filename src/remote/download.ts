import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Pool } from './pool.js';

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

export interface RemoteResponse {
  status: number;
  headers: Headers;
  /** Missing if it was not wanted, or passed `maxBytes`. */
  body?: Buffer;
}

/** One GET, with no redirect followed. */
export function download(pool: Pool, { url, headers, onStart, maxBytes, wants }: Download): Promise<RemoteResponse> {
  return new Promise((resolve, reject) => {
    const answer: RemoteResponse = { status: 0, headers: {} };
    let request: ClientRequest;
    let abandoned = false;

    function send(fresh: boolean): void {
      request = pool.request(url, headers, fresh);
      // Instrumentation adds it, but it may hold anything about the visitor.
      if (headers.baggage === undefined) request.removeHeader('baggage');
      request.on('response', read).on('error', failed).on('upgrade', read).end();
    }

    function failed(error: NodeJS.ErrnoException): void {
      // The service closed an idle connection just as it was used again. Its others may be closed too.
      const wasStale = request.reusedSocket && (error.code === 'ECONNRESET' || error.code === 'EPIPE');
      if (wasStale && answer.status === 0 && !abandoned && !pool.closed) send(true);
      else reject(error);
    }

    function read(response: IncomingMessage): void {
      answer.status = response.statusCode!;
      answer.headers = response.headers;
      if (answer.status < 200 || !wants(answer.status)) return leaveBody();
      const chunks: Buffer[] = [];
      let size = 0;
      response.on('data', (chunk: Buffer) => ((size += chunk.length) > maxBytes ? leaveBody() : chunks.push(chunk)));
      response.on('error', (cause) => reject(new Error('other side closed before the end of the body', { cause })));
      response.on('end', () => {
        if (!abandoned) answer.body = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks, size);
        resolve(answer);
      });
      if (endsByClosing(response)) onReset(response, reject);
    }

    function leaveBody(): void {
      abandoned = true;
      resolve(answer);
      request.destroy();
    }

    send(false);
    onStart(leaveBody);
  });
}

function endsByClosing({ headers, statusCode }: IncomingMessage): boolean {
  return headers['content-length'] === undefined && headers['transfer-encoding'] === undefined && statusCode !== 204;
}

/** Node reports a reset that arrives together with data as a clean end. Writing nothing to the socket tells them apart. */
function onReset({ socket }: IncomingMessage, listener: (error: Error) => void): void {
  socket.prependOnceListener('end', () => {
    socket.write('');
    if (socket.errored) listener(socket.errored);
  });
}

/** A header's value, however often it was sent. Node reads each byte as a character, where servers mean UTF-8. */
export function headerOf({ headers }: RemoteResponse, name: string): string {
  const value = String(headers[name] ?? '');
  return /[\x80-\xff]/.test(value) ? Buffer.from(value, 'latin1').toString() : value;
}
