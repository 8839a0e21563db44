import type { Attempt } from '../attempt.js';
import type { EventDetail, TransactionEvent } from './lifecycle.js';

const CHANNEL = 'tfile-stm';

/** Tells all who listen to the transaction of `attempt`. */
export function emit(attempt: Attempt, detail: EventDetail, isNested: boolean): void {
  const { accesses, transaction } = attempt;
  const { name, listeners, trace } = transaction.settings;
  const reads = accesses.filter((access) => access.wasRead).length;
  const writes = accesses.filter((access) => access.wasWritten).length;
  const event: TransactionEvent = Object.freeze({ ...detail, name, isNested, reads, writes });

  transaction.engine.statistics?.count(event);
  if (trace) process.getBuiltinModule('node:diagnostics_channel').channel(CHANNEL).publish(event);
  for (const listener of listeners ?? []) {
    try {
      listener(event);
    } catch (error) {
      transaction.reportHookError(error);
    }
  }
}
