import { onAbort } from '../base/abort.js';
import { usageError } from '../base/errors.js';
import type { Tx } from '../stm/api.js';
import type { TxHandle } from '../stm/tx.js';

/** A `tx` that holds its refs until it is committed or disposed of. It cannot retry. */
export interface OpenTransaction extends Tx, AsyncDisposable {
  /** Commits, and releases the refs. It resolves once the commit is durable. */
  commit(): Promise<void>;
  /** Releases the refs, with nothing written. It does nothing after `commit`. */
  rollback(): Promise<void>;
}

/** `begin`: the `tx` of an `exclusively` whose body waits to be told how to end. */
export function beginWith(
  exclusively: (body: (tx: Tx) => Promise<void>) => Promise<void>,
  signal: AbortSignal | undefined,
): Promise<OpenTransaction> {
  return new Promise((opened, failed) => {
    const ended = exclusively(
      (tx) => new Promise((endBody) => opened(open(tx as TxHandle, endBody, () => ended, signal))),
    );
    ended.catch(failed);
  });
}

function open(
  tx: TxHandle,
  endBody: () => void,
  outcome: () => Promise<void>,
  signal: AbortSignal | undefined,
): OpenTransaction {
  let isOpen = true;

  function end(): Promise<void> {
    isOpen = false;
    stopHearingAbort();
    endBody();
    return outcome();
  }

  async function commit(): Promise<void> {
    if (isOpen) return end();
    signal?.throwIfAborted();
    throw usageError('This transaction has already ended. Begin another.');
  }

  function abandon(reason: unknown): Promise<void> {
    // Throwing from the body would not be safe: `isControlFlow` could treat it as a reason to
    // commit.
    if (isOpen) tx.abandon(reason);
    // The error is ignored. Either it is this rollback, or it is a failed commit that was already
    // reported.
    return end().catch(() => {});
  }

  const stopHearingAbort = onAbort(signal, () => void abandon(signal?.reason));
  const rollback = () => abandon(new Error('The transaction was rolled back.'));
  return Object.assign(tx, { commit, rollback, [Symbol.asyncDispose]: rollback });
}
