import type { Tx } from '../stm/api.js';
import { misuse } from '../stm/errors.js';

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
): Promise<OpenTransaction> {
  return new Promise((opened, failed) => {
    const rolledBack = new Error('The transaction was rolled back.');
    let decide: ((shouldCommit: boolean) => void) | undefined;

    function end(shouldCommit: boolean): Promise<void> {
      decide?.(shouldCommit);
      decide = undefined;
      return ended;
    }

    async function commit(): Promise<void> {
      if (!decide) throw misuse('This transaction has already ended. Begin another.');
      await end(true);
    }

    // However it ends, nothing is written; and a failed commit has told its own caller.
    const rollback = () => end(false).catch(() => {});

    const ended = exclusively(
      (tx) =>
        new Promise((resolve, reject) => {
          decide = (shouldCommit) => (shouldCommit ? resolve() : reject(rolledBack));
          opened(Object.assign(tx, { commit, rollback, [Symbol.asyncDispose]: rollback }));
        }),
    );
    ended.catch(failed);
  });
}
