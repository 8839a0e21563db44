import type { TransactionOptions, Tx } from './api.js';
import { describeKind } from './data.js';
import { enclosureCheck } from './enclosure.js';
import { misuse } from './errors.js';
import { DEFAULT_SETTINGS, withOptions } from './options.js';
import { runAsync, runSync } from './steps.js';
import { runningAttempt, Transaction } from './transaction.js';
import { Handle } from './tx.js';

/** One STM instance. It starts transactions, and its refs are of no use to another. */
export class Engine {
  /** `atomically`. */
  run<T>(body: (tx: Tx) => T, options?: TransactionOptions): Promise<T> {
    this.refuseInsideBody();
    return this.#run(body, options) as Promise<T>;
  }

  async #run(body: (tx: Tx) => unknown, options?: TransactionOptions): Promise<unknown> {
    const transaction = this.begin(body, options, false);
    const attempt = transaction.attempt();
    if (transaction.commitInMemory(attempt)) return attempt.result;
    return await runAsync(transaction.conclude(attempt));
  }

  /** `atomicallySync`. */
  runSync<T>(body: (tx: Tx) => T, options?: TransactionOptions): T {
    const outer = runningAttempt(this);
    if (outer) return outer.branch(() => new Handle(outer).call(body));

    const transaction = this.begin(body, options, true);
    const attempt = transaction.attempt();
    if (transaction.commitInMemory(attempt)) return attempt.result as T;
    return runSync(transaction.conclude(attempt)) as T;
  }

  /** A transaction that has yet to run. */
  begin(
    body: (tx: Tx) => unknown,
    options: TransactionOptions | undefined,
    isSync: boolean,
  ): Transaction {
    if (typeof body !== 'function') {
      throw misuse(`A transaction body must be a function, but got ${describeKind(body)}.`);
    }
    const transaction = new Transaction(this, body, withOptions(DEFAULT_SETTINGS, options), isSync);
    transaction.admit = enclosureCheck();
    return transaction;
  }

  /** Throws into the running body, if there is one: it would not await a rejection. */
  refuseInsideBody(): void {
    if (!runningAttempt(this)) return;
    throw misuse(
      'An async call cannot be part of the transaction whose body is running. Use tx.read() ' +
        'and tx.write(), or the Sync form of the call, which joins it.',
    );
  }
}
