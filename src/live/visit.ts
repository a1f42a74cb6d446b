import type { Request, Response } from 'express';
import type { Wants } from '../brick/run.js';
import type { Visit } from '../brick/visit.js';
import type { ReplySetup } from '../http/reply.js';
import { visitFor } from '../http/visit.js';

/** Runs one rendering for a connection: it sees the request, and is cancelled when `signal` aborts. */
export async function withVisit<Result>(
  { runtime, stateOf }: ReplySetup,
  { req, res, signal, wants }: { req: Request; res: Response; signal: AbortSignal; wants: Wants },
  work: (visit: Visit) => Promise<Result>,
): Promise<Result> {
  signal.throwIfAborted();
  const visit = visitFor(runtime, req, res, stateOf(req).base, { wants });
  const cancel = (): void => visit.close('The visitor has left.');
  signal.addEventListener('abort', cancel);
  try {
    return await work(visit);
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}
