import type { TVar } from '../api.js';
import type { Attempt } from '../attempt.js';
import { Cell } from '../cell.js';
import type { Engine } from '../engine.js';
import { type Source, SOURCE } from '../source.js';
import { WritingRef } from './ref.js';

const DELETED = Symbol('deleted');
const DISCARDED = Symbol('discarded');

/** A source in memory. Its values are kept as they are given, neither copied nor frozen. */
class Variable<V> extends Cell<V | typeof DELETED> implements Source<V> {
  constructor(
    readonly engine: Engine,
    private readonly initial: V,
  ) {
    super(initial);
  }

  get label(): string {
    return 'TVar';
  }

  cell(): Cell {
    return this;
  }

  valueIn(state: unknown): V {
    // Throwing here also makes a relaxed read of a discarded TVar invalid.
    if (state === DISCARDED) throw new Error('This TVar has been discarded.');
    return state === DELETED ? this.initial : (state as V);
  }

  read(attempt: Attempt): V {
    return this.valueIn(attempt.read(this));
  }

  write(attempt: Attempt, value: unknown): void {
    attempt.write<unknown>(this, value);
  }

  commute(attempt: Attempt, fn: (value: V) => unknown): void {
    attempt.defer<unknown>(this, (state) => fn(this.valueIn(state)));
  }

  delete(attempt: Attempt): void {
    this.write(attempt, DELETED);
  }

  isEmpty(attempt: Attempt): boolean {
    const state = attempt.read(this);
    return state === DELETED || state === undefined;
  }

  known() {
    const isEmpty = this.state === DELETED || this.state === undefined;
    return { value: this.valueIn(this.state), isEmpty, isCurrent: true };
  }
}

/** `tvar`, in the instance `engine`. */
export function createTVar<V>(engine: Engine, initial: V): TVar<V> {
  return new WritingRef(new Variable(engine, initial)) as TVar<V>;
}

/**
 * Makes a TVar unusable, unless a transaction is waiting on it or committing to it, and says
 * whether it did. An attempt that has already read it will conflict.
 */
export function discard(tvar: TVar<unknown>): boolean {
  const cell = (tvar as WritingRef<unknown>)[SOURCE] as Variable<unknown>;
  if (cell.isObserved || cell.reservation) return false;
  cell.state = DISCARDED;
  return true;
}
