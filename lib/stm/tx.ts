import { describeKind, sameValue } from '../base/data.js';
import { usageError } from '../base/errors.js';
import { checkCondition, discardIfPromise } from '../base/pause.js';
import type { Appendable, ReadonlyRef, Ref, Tx } from './api.js';
import type { Attempt } from './attempt.js';
import { edited } from './drafts/edit.js';
import { type HookArguments, Hooks, type Phase, withoutRefs } from './events/hooks.js';
import { isDerived, isWritable, type Source, sourceOf } from './source.js';
import type { Draft, Frozen } from './value-types.js';

type Hook<P extends Phase> = (...args: HookArguments[P]) => unknown;

const NOT_A_LOG = 'append() and tail() take a log, which tlog() and appLog() make.';

const ASYNC_BODY =
  'A transaction body, or a function that it runs, cannot be async, since it may run many times. Await before or after it, ' +
  'or use exclusively(refs, async (tx) => …), which holds the locks and runs once.';

/** The `tx` that a body is given. */
export class TxHandle implements Tx {
  readonly #attempt: Attempt;
  /** Whether the body that is running is a read-only one inside another. */
  #isReadonly = false;
  /** How many `orElse` calls are running. Inside one, a retry moves on to the next body. */
  #openChoices = 0;
  /** Whether the function of a derived ref is running. */
  #isDeriving = false;
  /** Collects the sources that are used, while `collectInputs` runs. */
  #inputs: Set<Source> | undefined;

  constructor(attempt: Attempt) {
    this.#attempt = attempt;
  }

  /** The attempt, if its body may still use it. */
  get #live(): Attempt {
    const attempt = this.#attempt;
    if (!attempt.tx) {
      throw usageError(
        'This tx belongs to a body that has ended. Use it only inside that body; to await ' +
          'between reads and writes, use exclusively().',
      );
    }
    attempt.unwindIfEnded();
    return attempt;
  }

  #source<V>(ref: ReadonlyRef<V>): Source<V> {
    const source = sourceOf(ref, this.#live.transaction.engine);
    if (this.#inputs && !isDerived(source)) this.#inputs.add(source.root ?? source);
    return source;
  }

  #target<V>(ref: ReadonlyRef<V>): Source<V> {
    const source = this.#source(ref);
    if (!isWritable(ref))
      throw usageError('This is a read-only view. Write to the ref that it was made from.');
    if (this.#isDeriving)
      throw usageError(
        'The function of a derived ref cannot write. Write in a transaction instead.',
      );
    if (this.#isReadonly || this.#attempt.transaction.settings.readonly) {
      throw usageError('This transaction is read-only. To write, take away its "readonly" option.');
    }
    return source;
  }

  /** Same as `body(this)`, but refuses a promise. */
  call<T>(body: (tx: Tx) => T): T {
    return this.#synchronous(body(this));
  }

  #synchronous<T>(result: T): T {
    if (typeof result !== 'object' || !discardIfPromise(result)) return result;
    // The async function fails when it next uses the tx. This error tells the caller why.
    return this.#fail(ASYNC_BODY);
  }

  /** Fails the transaction, even if the body catches the error. */
  #fail(message: string): never {
    const error = usageError(message);
    this.#attempt.end('failed', error);
    throw error;
  }

  /** Fails the transaction from outside its body, unless it has already ended. */
  abandon(error: unknown): void {
    if (this.#attempt.status === 'running') this.#attempt.end('failed', error);
  }

  read<V>(ref: ReadonlyRef<V>): V {
    const source = this.#source(ref);
    if (source.append && isWritable(ref))
      throw usageError('A log is not read whole. Use tx.tail().');
    if (!this.#attempt.isPeek) return source.read(this.#attempt);
    return (source.known() ?? this.#attempt.unwind('reload')).value;
  }

  readWith<V, R>(ref: ReadonlyRef<V>, fn: (value: V) => R): R {
    let result: R;
    const value = this.readRelaxed(ref, (_, current) => sameValue(result, fn(current)));
    try {
      return (result = fn(value));
    } catch (error) {
      // There is no result to compare, so any change counts.
      this.read(ref);
      throw error;
    }
  }

  readRelaxed<V>(ref: ReadonlyRef<V>, equivalent: (seen: V, current: V) => unknown): V {
    const [source, attempt] = [this.#source(ref), this.#attempt];
    // A derived ref has no cell to compare, so any change to its inputs is a conflict.
    if (isDerived(source) || attempt.isPeek) return this.read(ref);
    const cell = source.cell(attempt);
    if (attempt.access(cell).wasWritten) return source.read(attempt);
    let seen: { value: V; state: unknown };
    try {
      seen = attempt.withoutReads(() => ({
        value: source.read(attempt),
        state: attempt.read(cell),
      }));
    } catch {
      // The body may catch the failure and go on, and then it depends on the state that failed.
      return this.read(ref);
    }
    attempt.dependOn(cell, (state) => {
      try {
        return (
          cell.same(seen.state, state) ||
          checkCondition(equivalent(seen.value, source.valueIn(state)))
        );
      } catch {
        // The rerun reads the ref again, and gets this error.
        return false;
      }
    });
    return seen.value;
  }

  protect(ref: ReadonlyRef<unknown>): void {
    const [attempt, inputs] = [this.#attempt, new Set<Source>()];
    this.collectInputs(inputs, () => this.read(ref));
    if (attempt.isPeek) return;
    for (const input of inputs) attempt.access(input.cell(attempt)).isProtected = true;
  }

  isEmpty(ref: ReadonlyRef<unknown>): boolean {
    const source = this.#source(ref);
    if (!this.#attempt.isPeek) return source.isEmpty(this.#attempt);
    return source.known()?.isEmpty ?? this.#attempt.unwind('reload');
  }

  write<V, W>(ref: Ref<V, W>, value: W): void {
    this.#target(ref).write(this.#attempt, value);
  }

  update<V, W>(ref: Ref<V, W>, fn: (value: V) => W): V {
    const [source, attempt] = [this.#target(ref), this.#attempt];
    const value = this.#updated(fn(source.read(attempt)));
    attempt.unwindIfEnded();
    source.write(attempt, value);
    return source.read(attempt);
  }

  commute<V, W>(ref: Ref<V, W>, fn: (value: V) => W): void {
    this.#target(ref).commute(this.#attempt, (value) =>
      withoutRefs('A function given to commute()', () => this.#updated(fn(value))),
    );
  }

  #updated<W>(value: W): W {
    if (value !== undefined) return this.#synchronous(value);
    throw usageError(
      'The function given to update() or commute() returned nothing. Return the new value, or ' +
        'use edit() to change the value in place.',
    );
  }

  edit<V, W>(ref: Ref<V, W>, recipe: (draft: Draft<V>) => void): V {
    const change = (draft: unknown) => this.#synchronous(recipe(draft as Draft<V>));
    return this.update(ref, (value) => edited(value, change) as W);
  }

  delete<V, W>(ref: Ref<V, W>): void {
    this.#target(ref).delete(this.#attempt);
  }

  append<T>(log: Appendable<T>, entry: T): void {
    const source = this.#target(log as unknown as ReadonlyRef<unknown>);
    if (!source.append) throw usageError(NOT_A_LOG);
    source.append(this.#attempt, entry);
  }

  tail<T>(log: Appendable<T>, count: number): Frozen<T>[] {
    const source = this.#source(log as unknown as ReadonlyRef<unknown>);
    if (!source.tail) throw usageError(NOT_A_LOG);
    return this.#attempt.isPeek
      ? this.#attempt.unwind('reload')
      : (source.tail(this.#attempt, count) as Frozen<T>[]);
  }

  retry(): never {
    const attempt = this.#live;
    if (this.#isDeriving && this.#openChoices === 0)
      throw usageError(
        'The function of a derived ref cannot block. Use waitFor() on the ref instead.',
      );
    if (attempt.transaction.settings.blockingAllowed === false && this.#openChoices === 0) {
      this.#fail('This transaction may not block, so it cannot retry. Give the retry an orElse().');
    }
    return attempt.unwind('retry');
  }

  check(condition: unknown): void {
    if (this.#live && !checkCondition(condition)) this.retry();
  }

  retryFor(ms: number): void {
    const attempt = this.#live;
    if (typeof ms !== 'number' || !(ms >= 0)) {
      throw usageError('retryFor() takes a number of milliseconds, 0 or more.');
    }
    const spentMs = attempt.spentMs + ms;
    if (attempt.transaction.blockedMs < spentMs) {
      attempt.wakeAtMs = Math.min(attempt.wakeAtMs, spentMs);
      this.retry();
    }
    attempt.spentMs = spentMs;
  }

  orElse<T>(...bodies: ((tx: Tx) => unknown)[]): T {
    const attempt = this.#live;
    for (const [i, body] of bodies.entries()) {
      if (i > 0) attempt.transaction.emit?.(attempt, { type: 'alternative' }, false);
      try {
        this.#openChoices++;
        return this.nested<T>(body);
      } catch (error) {
        if (attempt.status !== 'retry') throw error;
        attempt.status = 'running';
      } finally {
        this.#openChoices--;
      }
    }
    return this.retry();
  }

  nested<T>(body: (tx: Tx) => unknown): T {
    return this.#live.branch(() => this.call(body)) as T;
  }

  /** Runs the body of an `atomicallySync` that was called inside this one's. */
  join<T>(body: (tx: Tx) => T, isReadonly = false): T {
    const wasReadonly = this.#isReadonly;
    this.#isReadonly ||= isReadonly;
    try {
      return this.nested(body);
    } finally {
      this.#isReadonly = wasReadonly;
    }
  }

  /** Runs the function of a derived ref, which may neither write nor block. */
  derive<T>(compute: (tx: Tx) => T): T {
    const [wasDeriving, openChoices] = [this.#isDeriving, this.#openChoices];
    [this.#isDeriving, this.#openChoices] = [true, 0];
    try {
      const result = this.call(compute);
      this.#attempt.unwindIfEnded();
      return result;
    } finally {
      [this.#isDeriving, this.#openChoices] = [wasDeriving, openChoices];
    }
  }

  /** Runs `body`, and adds to `inputs` each source with a cell that it uses, even if it throws. */
  collectInputs<T>(inputs: Set<Source>, body: () => T): T {
    const outer = this.#inputs;
    this.#inputs = inputs;
    try {
      return body();
    } finally {
      this.#inputs = outer;
      if (outer) for (const input of inputs) outer.add(input);
    }
  }

  /** Runs the body of `unrecorded`. */
  unrecorded<T>(body: (tx: Tx) => T): T {
    const [attempt, inputs] = [this.#live, this.#inputs];
    this.#inputs = undefined;
    try {
      return attempt.branch(() => this.call(body), true);
    } catch (error) {
      if (attempt.status !== 'retry') throw error;
      return this.#fail('unrecorded() keeps no reads, so nothing could wake a retry in it.');
    } finally {
      this.#inputs = inputs;
    }
  }

  beforeCommit(hook: Hook<'beforeCommit'>): void {
    this.#addHook('beforeCommit', hook);
  }

  whilePreparing(hook: Hook<'whilePreparing'>): void {
    this.#addHook('whilePreparing', hook);
  }

  whileCommitting(hook: Hook<'whileCommitting'>): void {
    this.#addHook('whileCommitting', hook);
  }

  afterCommit(hook: Hook<'afterCommit'>): void {
    this.#addHook('afterCommit', hook);
  }

  afterRollback(hook: Hook<'afterRollback'>): void {
    this.#addHook('afterRollback', hook);
  }

  afterCompletion(hook: Hook<'afterCompletion'>): void {
    this.#addHook('afterCompletion', hook);
  }

  #addHook(phase: Phase, hook: (argument: never) => unknown): void {
    const attempt = this.#live;
    if (typeof hook !== 'function')
      throw usageError(`${phase}() takes a function, but got ${describeKind(hook)}.`);
    attempt.hooks ??= new Hooks((error) => attempt.transaction.reportHookError(error));
    attempt.hooks.add(phase, hook);
  }
}
