import type * as Cockatiel from 'cockatiel';
import { BrickpipeError, statusOf } from '../base/errors.js';
import { loadDependency } from '../base/packages.js';
import type { Step } from '../brick/brick.js';
import type { Resource } from '../brick/resources.js';
import type { Run } from '../brick/run.js';

export interface BreakerOptions {
  /** How many failures in a row open the breaker. */
  failures: number;
  /** How many ms it then stays open before it lets one trial through. */
  cooldown: number;
}

type Verdict = 'healthy' | 'broken' | 'unknown';

export function breakerStep(options: BreakerOptions): Step {
  const breaker: Resource<Breaker> = { open: () => new Breaker(options) };
  return (run) => run.visit.runtime.resources.get(breaker, undefined).guard(run);
}

class Breaker {
  readonly #options: BreakerOptions;
  readonly #policy: Cockatiel.CircuitBreakerPolicy;
  readonly #trialState: Cockatiel.CircuitState;
  /** The cooldown is over, and the next run is the trial. Calling this reports how it went. */
  #awaitedTrial: ((verdict: Verdict) => void) | undefined;
  #inTrial = false;

  constructor(options: BreakerOptions) {
    const { circuitBreaker, handleWhen, ConsecutiveBreaker, CircuitState } =
      loadDependency<typeof Cockatiel>('cockatiel');
    this.#options = options;
    this.#trialState = CircuitState.HalfOpen;
    this.#policy = circuitBreaker(
      handleWhen((error) => error.message === 'broken'),
      { halfOpenAfter: options.cooldown, breaker: new ConsecutiveBreaker(options.failures) },
    );
    this.#policy.onStateChange((state) => (this.#inTrial = state === this.#trialState));
  }

  guard(run: Run): void {
    const tell = this.#awaitedTrial ?? (this.#inTrial ? undefined : this.#admit());
    this.#awaitedTrial = undefined;
    if (!tell) throw this.#refusal();

    const trial = this.#inTrial;
    run.whenIdle(() => {
      // A trial whose visitor left proved nothing, so the next run takes it over.
      if (trial && run.status === 'cancelled') this.#awaitedTrial = tell;
      else tell(verdictOn(run));
    });
    run.next();
  }

  /** Asks the policy to let a run through. If it does, returns the way to tell it how that run went. */
  #admit(): ((verdict: Verdict) => void) | undefined {
    let tell: ((verdict: Verdict) => void) | undefined;
    const attempt = (): Promise<void> =>
      new Promise((resolve, reject) => {
        tell = (verdict) => (verdict === 'healthy' ? resolve() : reject(new Error(verdict)));
      });
    this.#policy.execute(attempt).catch(() => {});
    return tell;
  }

  #refusal(): BrickpipeError {
    const { failures, cooldown } = this.#options;
    const message = `Its breaker is open after ${failures} failures in a row. It is tried again every ${cooldown} ms.`;
    return new BrickpipeError('BREAKER_OPEN', message, { status: 503 });
  }
}

/** A visitor leaving and a 4xx say nothing about the back end, and a failing view comes after it has answered. */
function verdictOn(run: Run): Verdict {
  if (!run.stopped || run.rendering) return 'healthy';
  if (run.failure?.origin !== run) return 'unknown';
  const { error } = run.failure;
  // Another service's 4xx is a 502 to the page, and has that answer as its cause.
  const answered =
    (error as BrickpipeError).code === 'REMOTE_FAILED' && error.cause instanceof Error ? error.cause : error;
  return statusOf(answered) >= 500 ? 'broken' : 'unknown';
}
