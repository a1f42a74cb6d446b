/** Sizes are in bytes. */
export interface Limits {
  depth: number;
  bricks: number;
  requests: number;
  uploadSize: number;
  uploadFiles: number;
  message: number;
  liveBuffer: number;
  remote: number;
  cache: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  depth: 64,
  bricks: 50_000,
  requests: Infinity,
  uploadSize: 10 * 2 ** 20,
  uploadFiles: 10,
  message: 2 ** 20,
  liveBuffer: 4 * 2 ** 20,
  remote: 5 * 2 ** 20,
  cache: 64 * 2 ** 20,
};

/** In ms. Node fires a timer that is set for longer at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;
