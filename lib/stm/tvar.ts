import type { TVar } from './api.js';
import type { Attempt } from './attempt.js';
import { Cell } from './cell.js';
import type { Engine } from './engine.js';
import { SourceRef } from './ref.js';
import type { Source } from './source.js';

const DELETED = Symbol('deleted');

/** A source in memory. Its values are kept as they are given, neither copied nor frozen. */
class Variable<V> implements Source<V> {
  readonly #cell: Cell<V | typeof DELETED>;

  constructor(
    readonly engine: Engine,
    private readonly initial: V,
  ) {
    this.#cell = new Cell(initial);
  }

  cell(): Cell {
    return this.#cell;
  }

  read(attempt: Attempt): V {
    return this.#valueOf(attempt.read(this.#cell));
  }

  write(attempt: Attempt, value: unknown): void {
    attempt.write(this.#cell, value as V);
  }

  delete(attempt: Attempt): void {
    attempt.write(this.#cell, DELETED);
  }

  isEmpty(attempt: Attempt): boolean {
    const state = attempt.read(this.#cell);
    return state === DELETED || state === undefined;
  }

  known() {
    return { value: this.#valueOf(this.#cell.state), isCurrent: true };
  }

  same(a: V, b: V): boolean {
    return Object.is(a, b);
  }

  observe(observer: () => void): () => void {
    return this.#cell.observe(observer);
  }

  #valueOf(state: V | typeof DELETED): V {
    return state === DELETED ? this.initial : state;
  }
}

/** `tvar`, in the instance `engine`. */
export function createTVar<V>(engine: Engine, initial: V): TVar<V> {
  return new SourceRef(new Variable(engine, initial)) as TVar<V>;
}
