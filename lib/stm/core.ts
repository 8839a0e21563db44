import type { TransactionOptions, TVar, Tx } from './api.js';

/**
 * The public operations of an instance that the collections and the coordination helpers are built
 * on.
 */
export interface Core {
  readonly tvar: <V>(initial: V) => TVar<V>;
  readonly atomically: <T>(body: (tx: Tx) => T, options?: TransactionOptions) => Promise<T>;
  readonly atomicallySync: <T>(body: (tx: Tx) => T, options?: TransactionOptions) => T;
  readonly currentTransaction: () => Tx | undefined;
}
