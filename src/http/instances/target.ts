import type { Response } from 'express';
import type { DeclaredAction } from '../../actions/types.js';
import type { Address } from '../../address/format.js';
import { BrickpipeError } from '../../base/errors.js';
import type { Brick } from '../../brick/brick.js';
import type { Route } from '../../routes/route.js';
import { HEADERS } from './headers.js';
import type { AddressRequest } from './request.js';

/** What a good address leads to. */
export interface Target {
  readonly sent: AddressRequest;
  readonly address: Address;
  /** The page's GET route. An error page has none. */
  readonly route: Route | undefined;
  readonly brick: Brick;
  readonly action: DeclaredAction | undefined;
}

/** One answer for every way in which an address can be wrong, so that it tells nothing to someone who is guessing. */
export function staleAddress(res: Response): BrickpipeError {
  res.setHeader(HEADERS.stale, 'true');
  const message = 'This address is not valid for this page, or no longer is. Load the page again.';
  return new BrickpipeError('BAD_ADDRESS', message, { status: 400 });
}
