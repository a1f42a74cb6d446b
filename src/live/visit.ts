import type { Request, Response } from 'express';
import { Visit } from '../brick/visit.js';
import { type ReplySetup, requestLocals } from '../http/reply.js';

/** Runs one rendering for a connection: it sees the request, and is cancelled when `signal` aborts. */
export async function withVisit<Result>(
  { runtime, exchangeOf }: ReplySetup,
  { req, res, signal }: { req: Request; res: Response; signal: AbortSignal },
  work: (visit: Visit) => Promise<Result>,
): Promise<Result> {
  signal.throwIfAborted();
  const visit = new Visit(runtime, { req, res, base: exchangeOf(req).base, locals: requestLocals(runtime, req, res) });
  const cancel = (): void => visit.close('The visitor has left.');
  signal.addEventListener('abort', cancel);
  try {
    return await work(visit);
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}
