import type { Request, Response } from 'express';
import type { Wants } from '../brick/run.js';
import { Visit } from '../brick/visit.js';
import { requestLocals } from '../http/locals.js';
import type { ReplySetup } from '../http/reply.js';

/** Runs one rendering for a connection: it sees the request, and is cancelled when `signal` aborts. */
export async function withVisit<Result>(
  { runtime, stateOf }: ReplySetup,
  { req, res, signal, wants }: { req: Request; res: Response; signal: AbortSignal; wants: Wants },
  work: (visit: Visit) => Promise<Result>,
): Promise<Result> {
  signal.throwIfAborted();
  const visit = new Visit(runtime, {
    req,
    res,
    base: stateOf(req).base,
    locals: requestLocals(runtime, req, res),
    hooks: { wants },
  });
  const cancel = (): void => visit.close('The visitor has left.');
  signal.addEventListener('abort', cancel);
  try {
    return await work(visit);
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}
