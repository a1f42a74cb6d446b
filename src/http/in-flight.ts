import type { Response } from 'express';

/** Counts the pages that are still being made, so that the site can let them finish before it closes. */
export class InFlight {
  #count = 0;
  #onEmpty: (() => void) | undefined;

  /** `onClose` is called when the response is complete, or its visitor has left. */
  add(res: Response, onClose: () => void): void {
    if (res.closed) return onClose();
    this.#count++;
    res.on('close', () => {
      onClose();
      if (--this.#count === 0) this.#onEmpty?.();
    });
  }

  drained(): Promise<void> {
    return new Promise((resolve) => (this.#count === 0 ? resolve() : (this.#onEmpty = resolve)));
  }
}
