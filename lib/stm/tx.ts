import type { ReadonlyRef, Ref, Tx } from './api.js';
import type { Attempt } from './attempt.js';
import { edited } from './edit.js';
import { misuse } from './errors.js';
import { isThenable } from './pause.js';
import type { Draft } from './shapes.js';
import { type Source, sourceOf } from './source.js';

const ASYNC_BODY =
  'A transaction body cannot be async, since it may run many times. Await before or after it, ' +
  'or use exclusively(refs, async (tx) => …), which holds the locks and runs once.';

/** The `tx` that a body is given. */
export class Handle implements Tx {
  readonly #attempt: Attempt;

  constructor(attempt: Attempt) {
    this.#attempt = attempt;
  }

  /** The attempt, if its body may still use it. */
  get #live(): Attempt {
    if (this.#attempt.isOver) {
      throw misuse(
        'This tx belongs to a body that has ended. Use it only inside that body; to await ' +
          'between reads and writes, use exclusively().',
      );
    }
    this.#attempt.unwindIfEnded();
    return this.#attempt;
  }

  #source<V>(ref: ReadonlyRef<V>): Source<V> {
    return sourceOf(ref, this.#live.transaction.engine);
  }

  /** Same as `body(this)`, but refuses a promise. */
  call<T>(body: (tx: Tx) => T): T {
    return this.#synchronous(body(this));
  }

  #synchronous<T>(result: T): T {
    if (!isThenable(result)) return result;
    // The rest of that function fails when it next uses the tx, and this error says why.
    result.then(undefined, () => {});
    const error = misuse(ASYNC_BODY);
    this.#attempt.end('failed', error);
    throw error;
  }

  read<V>(ref: ReadonlyRef<V>): V {
    return this.#source(ref).read(this.#attempt);
  }

  write<V, W>(ref: Ref<V, W>, value: W): void {
    this.#source(ref).write(this.#attempt, value);
  }

  update<V, W>(ref: Ref<V, W>, fn: (value: V) => W): V {
    const value = this.#synchronous(fn(this.read(ref)));
    if (value === undefined) {
      throw misuse(
        'The function given to update() returned nothing. Return the new value, or use edit() ' +
          'to change the value in place.',
      );
    }
    this.write(ref, value);
    return this.read(ref);
  }

  edit<V, W>(ref: Ref<V, W>, recipe: (draft: Draft<V>) => void): V {
    const change = (draft: unknown) => this.#synchronous(recipe(draft as Draft<V>));
    return this.update(ref, (value) => edited(value, change) as W);
  }

  delete<V, W>(ref: Ref<V, W>): void {
    this.#source(ref).delete(this.#attempt);
  }

  isEmpty(ref: ReadonlyRef<unknown>): boolean {
    return this.#source(ref).isEmpty(this.#attempt);
  }

  retry(): never {
    return this.#live.retry();
  }

  check(condition: unknown): void {
    const attempt = this.#live;
    if (!condition) attempt.retry();
  }

  retryFor(ms: number): void {
    const attempt = this.#live;
    if (typeof ms !== 'number' || !(ms >= 0)) {
      throw misuse('retryFor() takes a number of milliseconds, 0 or more.');
    }
    const spentMs = attempt.spentMs + ms;
    if (attempt.transaction.blockedMs < spentMs) {
      attempt.wakeAtMs = Math.min(attempt.wakeAtMs, spentMs);
      attempt.retry();
    }
    attempt.spentMs = spentMs;
  }

  orElse<T>(...bodies: ((tx: Tx) => unknown)[]): T {
    const attempt = this.#live;
    for (const body of bodies) {
      try {
        return attempt.branch(() => this.call(body)) as T;
      } catch (error) {
        if (attempt.status !== 'retrying') throw error;
        attempt.status = 'running';
      }
    }
    return attempt.retry();
  }
}
