import type { Attempt } from '../attempt.js';
import type { Happening, TransactionEvent } from './lifecycle.js';

const CHANNEL = 'tfile-stm';

/** Tells all who listen to the transaction of `attempt`. */
export function emit(attempt: Attempt, happening: Happening, isNested: boolean): void {
  const { accesses, transaction } = attempt;
  const { name, listeners, trace } = transaction.settings;
  const reads = accesses.filter((access) => access.wasRead).length;
  const writes = accesses.filter((access) => access.wasWritten).length;
  const event: TransactionEvent = Object.freeze({ ...happening, name, isNested, reads, writes });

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
