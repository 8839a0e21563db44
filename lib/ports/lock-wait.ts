/** Times the call of `onWait`. */
import { warn } from '../base/errors.js';
import { Latch, pause } from '../base/pause.js';
import { runInFlight, type Steps } from '../base/steps.js';

const FIRST_CHECK_MS = 1000;
const NEXT_CHECK_MS = 100;

/**
 * Runs `steps`. Once they have taken a second, it calls `check` at intervals, until that returns
 * true or they end. This works during a sync call too.
 */
export function* checkingWhile<T>(steps: Steps<T>, check: () => boolean): Steps<T> {
  const ended = new Latch();
  function* poll(): Steps {
    for (let ms = FIRST_CHECK_MS; !(yield* pause({ until: ended, ms })); ms = NEXT_CHECK_MS)
      if (check()) return;
  }
  runInFlight(poll()).catch(warn);
  try {
    return yield* steps;
  } finally {
    ended.open();
  }
}
