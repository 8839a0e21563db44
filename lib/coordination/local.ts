import { checkOptions, rule, type Rules } from '../base/options.js';
import type { Tx } from '../stm/api.js';
import type { Completion, RollbackCause } from '../stm/events/lifecycle.js';

/** A value that belongs to one attempt of one transaction, and is rolled back with it. */
export interface TxnLocal<T> {
  /** The value, initialised at its first use. */
  get(tx: Tx): T;
  /** Replaces the value. A rollback takes that back, but not a change that is made in place. */
  set(tx: Tx, value: T): void;
  /** Whether this attempt has used it. */
  isInitialized(tx: Tx): boolean;
}

/** Hooks that an attempt gets when it first uses a local. Each is given the local's last value. */
export interface TxnLocalHooks<T> {
  beforeCommit?: (value: T, tx: Tx) => void;
  whilePreparing?: (value: T) => void;
  whileCommitting?: (value: T) => void;
  afterCommit?: (value: T) => void;
  afterRollback?: (value: T, cause: RollbackCause) => void;
  afterCompletion?: (value: T, completion: Completion) => void;
}

const RULES: Rules<TxnLocalHooks<never>> = {
  beforeCommit: rule.function,
  whilePreparing: rule.function,
  whileCommitting: rule.function,
  afterCommit: rule.function,
  afterRollback: rule.function,
  afterCompletion: rule.function,
};

/** A local whose first value in each attempt is `init(tx)`. */
export function txnLocal<T>(init: (tx: Tx) => T, hooks?: TxnLocalHooks<T>): TxnLocal<T> {
  const given = Object.entries(checkOptions(hooks, RULES)) as [
    keyof typeof RULES,
    (value: T, detail: unknown) => void,
  ][];
  /** `last` is the latest value of all, for the hooks of a rollback that has taken `value` back. */
  const holders = new WeakMap<Tx, { value: T; last: T }>();

  function start(tx: Tx, value: T) {
    const holder = { value, last: value };
    for (const [phase, hook] of given) {
      tx[phase]((detail?: unknown) =>
        hook(isRollback(detail) ? holder.last : holder.value, detail),
      );
    }
    tx.afterRollback(() => holders.delete(tx));
    holders.set(tx, holder);
    return holder;
  }

  return {
    get: (tx) => (holders.get(tx) ?? start(tx, init(tx))).value,
    isInitialized: (tx) => holders.has(tx),
    set(tx, value) {
      const holder = holders.get(tx);
      if (!holder) return void start(tx, value);
      const before = holder.value;
      tx.afterRollback(() => (holder.value = before));
      holder.value = holder.last = value;
    },
  };
}

function isRollback(detail: unknown): boolean {
  const kind = (detail as Partial<Completion> | undefined)?.kind;
  return kind !== undefined && kind !== 'commit' && kind !== 'uncertain';
}
