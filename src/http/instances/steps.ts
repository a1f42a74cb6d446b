import type { Brick, Step } from '../../brick/brick.js';
import type { Route } from '../../routes/route.js';
import { handlerStep, type RouterHandler } from '../../steps/handler.js';

/** Steps that were put together for one request. The test kit makes them again for a brick that it has stubbed. */
export interface ChosenSteps extends Array<Step> {
  readonly purpose: 'admit' | 'render';
  forStub(stubbed: Brick): Step[];
}

/** A brick's steps for a purpose, as the page of `route` if that is given, and then `more`. */
export function stepsOf(brick: Brick, purpose: ChosenSteps['purpose'], route?: Route, ...more: Step[]): ChosenSteps {
  const around = (one: Brick, handler?: Step): Step[] => [
    ...one.stepsTo(purpose, route && { handler, authAfterHandler: route.authAfterHandler }),
    ...more,
  ];
  const steps = around(brick, route?.handler && handlerStep(route.handler as RouterHandler));
  return Object.assign(steps, { purpose, forStub: (stubbed: Brick) => around(stubbed) });
}

export const areChosen = (steps: readonly Step[]): steps is ChosenSteps => 'forStub' in steps;
