import { describeKind, sameValue } from '../../base/data.js';
import { usageError } from '../../base/errors.js';
import type { ReadonlyRef, Tx } from '../api.js';
import { Attempt } from '../attempt.js';
import type { Engine } from '../engine.js';
import { running } from '../running.js';
import { DEFAULT_SETTINGS } from '../settings.js';
import type { Source } from '../source.js';
import { Transaction } from '../transaction.js';
import { TxHandle } from '../tx.js';
import { ReadingRef } from './ref.js';

/**
 * A source that has no cell. Each read runs its function inside the reader's attempt, so the reader
 * depends on whatever the function read.
 */
export class Derived<V> implements Source<V> {
  readonly isDerived = true;
  #isComputing = false;

  constructor(
    readonly engine: Engine,
    private readonly compute: (tx: Tx, attempt: Attempt) => V,
    readonly label = 'Derived',
  ) {}

  read(attempt: Attempt): V {
    if (this.#isComputing)
      throw usageError('A derived ref reads itself, directly or through other derived refs.');
    this.#isComputing = true;
    try {
      return (attempt.tx as TxHandle).derive((tx) => this.compute(tx, attempt));
    } finally {
      this.#isComputing = false;
    }
  }

  isEmpty(attempt: Attempt): boolean {
    return this.read(attempt) === undefined;
  }

  /** The result for the last known value of each input, which need not be from one instant. */
  known() {
    const attempt = new Attempt(new Transaction(this.engine, () => {}, DEFAULT_SETTINGS, true));
    attempt.isPeek = true;
    attempt.tx = new TxHandle(attempt);
    running.push(attempt);
    try {
      const value = this.read(attempt);
      const isEmpty = value === undefined;
      return attempt.status === 'running' ? { value, isEmpty, isCurrent: false } : undefined;
    } catch {
      // `known` must not throw. A read of the ref reports this error.
      return undefined;
    } finally {
      running.pop();
      attempt.tx = undefined;
      attempt.hooks?.complete({ kind: 'unrecorded' });
    }
  }

  same(a: V, b: V): boolean {
    return sameValue(a, b);
  }

  readonly write: Source<V>['write'] = refuseWrite;
  readonly commute: Source<V>['commute'] = refuseWrite;
  readonly delete: Source<V>['delete'] = refuseWrite;

  cell(): never {
    throw usageError(
      'A derived ref has nothing of its own to hold. List the refs that its function reads instead.',
    );
  }

  valueIn(): never {
    return this.cell();
  }

  observe(): never {
    return this.cell();
  }
}

function refuseWrite(): never {
  throw usageError('A derived ref cannot be written. Write to the refs that its function reads.');
}

/** `derived`, in the instance `engine`. */
export function createDerived<V>(engine: Engine, compute: (tx: Tx) => V): ReadonlyRef<V> {
  if (typeof compute !== 'function')
    throw usageError(`derived() takes a function, but got ${describeKind(compute)}.`);
  return new ReadingRef(new Derived(engine, (tx) => compute(tx)));
}
