import { describeKind } from '../base/data.js';
import { usageError } from '../base/errors.js';
import { runAsync, runSync } from '../base/steps.js';
import { newCalls } from '../base/time-slices.js';
import type { TransactionOptions, Tx } from './api.js';
import type { Attempt } from './attempt.js';
import { refuseMidCommit } from './events/hooks.js';
import type { Statistics } from './events/statistics.js';
import { exclusiveScopeCheck } from './exclusive-scope.js';
import { running, runningAttempt } from './running.js';
import { type Settings, withOptions } from './settings.js';
import type { Source } from './source.js';
import { Transaction } from './transaction.js';
import type { TxHandle } from './tx.js';

type Body<T> = (tx: Tx) => T;

/** A source, with the engine that runs the transactions of its ref. */
export type OwnedSource<V = unknown> = Source<V> & { readonly engine: Engine };

/** One STM instance. It starts transactions, and its refs work only in those transactions. */
export class Engine {
  constructor(
    readonly settings: Settings,
    readonly statistics: Statistics | undefined,
  ) {}

  /** `atomically`. `drive` takes the transaction to its end. */
  run<T>(
    body: Body<T>,
    options?: TransactionOptions,
    defaults = this.settings,
    drive = (transaction: Transaction) => transaction.runToEnd(),
  ): Promise<T> {
    this.refuseInsideBody();
    try {
      const transaction = this.newTransaction(body, withOptions(defaults, options), false);
      return runAsync(drive(transaction)) as Promise<T>;
    } catch (error) {
      // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- A body may throw anything.
      return Promise.reject(error);
    }
  }

  /** `atomicallySync`. */
  runSync<T>(body: Body<T>, options?: TransactionOptions, defaults = this.settings): T {
    const settings = withOptions(defaults, options);
    const outer = runningAttempt(this);
    if (outer) return this.#runInside(outer, body, settings);
    const transaction = this.newTransaction(body, settings, true);
    // Async calls that were made before this one go first.
    if (running.length === 0) newCalls.resume();
    return runSync(transaction.runToEnd()) as T;
  }

  #runInside<T>(outer: Attempt, body: Body<T>, settings: Settings): T {
    const { propagation, readonly } = settings;
    if (propagation === 'never')
      throw usageError('With propagation "never", this call cannot be made inside a body.');
    if (propagation !== 'requiresNew') return (outer.tx as TxHandle).join(body, readonly);

    const transaction = this.newTransaction(body, settings, true);
    const checkOuterAccess = outer.transaction.checkAccess;
    transaction.checkAccess = (cell) => {
      checkOuterAccess?.(cell);
      if (!outer.find(cell)) return;
      throw usageError(
        'A "requiresNew" transaction cannot use a ref that the one around it has used. Let it join instead.',
      );
    };
    try {
      return runSync(transaction.runToEnd()) as T;
    } finally {
      // While it waited, it may have finished commits that the outer body has yet to see.
      if (!outer.isValid()) outer.unwind('conflict');
    }
  }

  /** Creates a transaction that is not nested in another. It does not run it. */
  newTransaction(body: Body<unknown>, settings: Settings, isSync: boolean): Transaction {
    refuseMidCommit();
    if (typeof body !== 'function') {
      throw usageError(`A transaction body must be a function, but got ${describeKind(body)}.`);
    }
    const transaction = new Transaction(
      this,
      body,
      settings.propagation === 'requires' ? settings : withoutOuterTransaction(settings),
      isSync,
    );
    transaction.checkAccess = exclusiveScopeCheck();
    return transaction;
  }

  /**
   * Refuses an async call inside a body. It throws at once, since the body could not await a
   * rejection.
   */
  refuseInsideBody(): void {
    if (!runningAttempt(this)) return;
    throw usageError(
      'An async call cannot be part of the transaction whose body is running. Use tx.read() ' +
        'and tx.write(), or the Sync form of the call, which joins it.',
    );
  }
}

/** The settings that the `propagation` option leads to when there is no transaction to join. */
function withoutOuterTransaction(settings: Settings): Settings {
  const { propagation } = settings;
  if (propagation === 'mandatory')
    throw usageError('With propagation "mandatory", this call must be made inside a body.');
  // Without a transaction of its own, a body has nothing to roll back when it throws.
  return propagation === 'requiresNew' ? settings : { ...settings, isControlFlow: () => true };
}
