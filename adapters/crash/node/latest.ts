/**
 * The recorder carries out an async call at once. A real one can take effect at any time until the
 * program is told of its end, so a sync or an output in between must not count as coming after it.
 */
import type { Event, LoggedOperation, Note } from '../events.js';

/** A line of the log, as the preloaded code writes it. `told` is the number of an async call that has ended. */
export type Line = { thread?: string; isAsync?: boolean } & (
  LoggedOperation | Note | { told: number; printed: number }
);

/**
 * The events of `lines`, with each async change as late as it can be without passing another step.
 *
 * @param printedInAll How many bytes the program had printed when it ended.
 */
export function* withLatestChanges(lines: Iterable<Line>, printedInAll: number): Generator<Event> {
  /** The last changes in the log, if one thread has made them and has not been told of their end. */
  const held: (Line & LoggedOperation)[] = [];
  const release = (printed: number | undefined, count = held.length) =>
    held.splice(0, count).map((each) => ({ ...each, printed: printed ?? each.printed }));
  for (const line of lines) {
    if ('note' in line) {
      if (line.note === 'failed') yield* release(undefined);
      yield line;
      continue;
    }
    // Another thread may have seen the changes, and have acted on them.
    if (line.thread !== held[0]?.thread) yield* release(undefined);
    if ('told' in line) {
      yield* release(line.printed, held.findLastIndex(({ call }) => call?.nth === line.told) + 1);
    } else if (line.op === 'beginSync') {
      const isNeeded = (each: LoggedOperation) =>
        each.call?.nth === line.call?.nth ||
        ((each.op === 'create' || each.op === 'mkdir') && each.ino === line.ino);
      yield* release(line.printed, held.findLastIndex(isNeeded) + 1);
      yield line;
    } else if (line.isAsync && line.op !== 'sync') held.push(line);
    else yield* [...release(line.printed), line];
  }
  yield* release(printedInAll);
}
