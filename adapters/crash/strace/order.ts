/**
 * strace logs calls that overlap in the order in which it hears that they have ended. That need not
 * be the order in which they took effect.
 */
import type { Call } from './parse.js';

const MOST_WAITING = 1000;

/**
 * `calls`, with any that does not `fit` yet held back until the calls that overlap it have ended.
 * Each thread's own order is kept. Apply each call before asking for the next.
 *
 * @param mayInterfere Whether a call can be the one that another is waiting for.
 * @param fits Is given a call, and the others that may have taken effect before it.
 */
export function* inOrderOfEffect(
  calls: Iterable<Call>,
  mayInterfere: (call: Call) => boolean,
  fits: (call: Call, others: readonly Call[]) => boolean,
): Generator<Call> {
  const underWay = new Map<number, Call>();
  const waiting: Call[] = [];
  function nextThatFits(): number {
    const firsts = new Map<number, Call>();
    for (const call of waiting) if (!firsts.has(call.thread)) firsts.set(call.thread, call);
    const candidates = [...new Map([...underWay, ...firsts]).values()];
    const found = [...firsts.values()].find((call) =>
      fits(
        call,
        candidates.filter(({ thread }) => thread !== call.thread),
      ),
    );
    if (found) return waiting.indexOf(found);
    return underWay.size === 0 || waiting.length > MOST_WAITING ? 0 : -1;
  }
  function* release(): Generator<Call> {
    for (let i; waiting.length > 0 && (i = nextThatFits()) !== -1;) yield waiting.splice(i, 1)[0]!;
  }
  for (const call of calls) {
    if (call.result) underWay.delete(call.thread);
    else if (mayInterfere(call)) underWay.set(call.thread, call);
    waiting.push(call);
    yield* release();
  }
  underWay.clear();
  yield* release();
}
