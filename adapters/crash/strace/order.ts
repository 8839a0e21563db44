/**
 * strace logs calls that overlap in the order in which it hears that they have ended. That need not
 * be the order in which they took effect.
 */
import type { Call } from './parse.js';

const MOST_WAITING = 10_000;

/**
 * `calls`, with any that does not `fit` yet held back. Only the calls that overlap it may go before
 * it, so a call never goes before one that had ended when it began. Apply each call before asking
 * for the next.
 *
 * @param mayInterfere Whether a call can be the one that another is waiting for.
 * @param fits Is given a call, and the others that may have taken effect before it.
 */
export function* inOrderOfEffect(
  calls: Iterable<Call>,
  mayInterfere: (call: Call) => boolean,
  fits: (call: Call, others: readonly Call[]) => boolean,
): Generator<Call> {
  /** For each thread, the call whose start has been yielded and whose end has not. */
  const underWay = new Map<number, Call>();
  const waiting: Call[] = [];
  function nextOf(oldest: Call, mayWait: boolean): Call | undefined {
    const overlapping = [oldest, ...except(oldest, [...underWay.values()])];
    const logged = overlapping.flatMap(
      ({ thread }) => waiting.find((call) => call.thread === thread) ?? [],
    );
    const found = logged.find((call) => fits(call, except(call, overlapping)));
    return found ?? (mayWait && logged.length < overlapping.length ? undefined : oldest);
  }
  function* release(mayWait: boolean): Generator<Call> {
    while (waiting[0]) {
      const call = nextOf(waiting[0], mayWait && waiting.length <= MOST_WAITING);
      if (!call) return;
      waiting.splice(waiting.indexOf(call), 1);
      if (!call.result && mayInterfere(call)) underWay.set(call.thread, call);
      else underWay.delete(call.thread);
      yield call;
    }
  }
  for (const call of calls) {
    waiting.push(call);
    // Only a call of a thread that is being waited for can change what goes next.
    if (waiting.length === 1 || waiting.length > MOST_WAITING || underWay.has(call.thread))
      yield* release(true);
  }
  yield* release(false);
}

function except({ thread }: Call, calls: readonly Call[]): Call[] {
  return calls.filter((call) => call.thread !== thread);
}
