/** The option `onWait` of a transaction. */
import type { Steps } from '../base/steps.js';
import { checkingWhile } from '../ports/lock-wait.js';
import type { TransactionState } from '../stm/attempt.js';
import type { Address } from './address.js';
import type { StoredCell } from './stored-cell.js';

const notified = new WeakSet<TransactionState>();

/**
 * Runs `steps`, and calls `onWait` if they wait for the lock of a cell for a second.
 *
 * @param awaited The cells that the steps may be waiting for now.
 */
export function withWaitNotice<T>(
  transaction: TransactionState,
  steps: Steps<T>,
  awaited: () => Iterable<readonly [StoredCell, Address | { readonly address: Address }]>,
): Steps<T> {
  const { onWait } = transaction.settings;
  if (!onWait || notified.has(transaction)) return steps;
  return checkingWhile(steps, () => {
    for (const [cell, claim] of awaited()) {
      const address = 'address' in claim ? claim.address : claim;
      const wait = cell.store.waitFor?.(address.request(cell));
      if (!wait) continue;
      notified.add(transaction);
      onWait(wait);
      return true;
    }
    return false;
  });
}
