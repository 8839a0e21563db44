import { nextTurn, nowMs } from '../base/clock.js';
import { describeKind } from '../base/data.js';
import { usageError, warn } from '../base/errors.js';
import { checkOptions, rule } from '../base/options.js';
import { isThenable } from '../base/pause.js';
import { SLICE_MS } from '../base/time-slices.js';
import type { LogEntry } from '../ports/log.js';
import type { TransactionOptions, Tx } from '../stm/api.js';
import { ReadingRef } from '../stm/refs/ref.js';
import { subscribe } from '../stm/refs/subscribe.js';
import { runningAttempt } from '../stm/running.js';
import { IS_WRITABLE, SOURCE } from '../stm/source.js';
import type { Frozen } from '../stm/value-types.js';
import type { LogSubscribeOptions, TLog } from './api.js';
import { Follower } from './follower.js';
import { linesFrom } from './lines.js';
import type { LogSource } from './source.js';

/** The ref that users get for a log. */
export class LogRef<T> implements TLog<T> {
  readonly path: string;
  readonly #source: LogSource;

  constructor(source: LogSource) {
    [this.#source, this.path] = [source, source.address.key];
    Object.defineProperties(this, { [SOURCE]: { value: source }, [IS_WRITABLE]: { value: true } });
  }

  append(entry: T, options?: TransactionOptions): Promise<void> {
    return this.#source.engine.run((tx) => tx.append(this, entry), options);
  }

  appendSync(entry: T, options?: TransactionOptions): void {
    this.#source.engine.runSync((tx) => tx.append(this, entry), options);
  }

  tail(count: number, options?: TransactionOptions): Promise<Frozen<T>[]> {
    return this.#source.engine.run((tx) => tx.tail(this, count), options);
  }

  tailSync(count: number, options?: TransactionOptions): Frozen<T>[] {
    return this.#source.engine.runSync((tx) => tx.tail(this, count), options);
  }

  keepLast(count: number, options?: TransactionOptions): Promise<void> {
    const { engine } = this.#source;
    const body = (tx: Tx) => {
      const attempt = runningAttempt(engine)!;
      if (attempt.transaction.settings.readonly)
        throw usageError('This transaction is read-only, so it cannot trim a log.');
      this.#source.keepLast(attempt, count);
      // A transaction with this hook shares its commit with no other.
      tx.whilePreparing(() => {});
    };
    return engine.run(body, options);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Frozen<T>> {
    const source = this.#source;
    const log = await source.engine.run((tx) => {
      const opened = source.openIn(runningAttempt(source.engine)!);
      tx.afterRollback(() => opened.close());
      return opened;
    });
    try {
      let sliceEndsAt = nowMs() + SLICE_MS;
      for (const line of linesFrom(log, 0)) {
        yield source.codec.decode(log, line) as Frozen<T>;
        if (nowMs() > sliceEndsAt) sliceEndsAt = (await nextTurn(), nowMs() + SLICE_MS);
      }
    } finally {
      log.close();
    }
  }

  subscribe(listener: (entry: Frozen<T>) => unknown, options?: LogSubscribeOptions): () => void {
    const source = this.#source;
    const { onError = warn, tail = 0 } = checkOptions(options, {
      onError: rule.function,
      tail: rule.count,
    });
    if (typeof listener !== 'function')
      throw usageError(`subscribe() takes a function, but got ${describeKind(listener)}.`);
    let [isActive, isReading, hasStarted] = [true, false, false];
    const report = (error: unknown) => void Promise.resolve(error).then(onError).catch(warn);
    const follower = new Follower(source, (log, line) => {
      try {
        const result = isActive && listener(source.codec.decode(log, line) as Frozen<T>);
        if (isThenable(result)) result.then(undefined, report);
      } catch (error) {
        report(error);
      }
    });
    const onEnd = (entry: LogEntry) => {
      isReading = true;
      try {
        if (hasStarted) follower.advance(entry);
        else follower.start(entry, ((hasStarted = true), tail));
      } finally {
        isReading = false;
        if (!isActive) follower.close();
      }
    };
    const stop = subscribe(new ReadingRef(source), source, onEnd, { onError }, onEnd);
    return () => {
      isActive = false;
      stop();
      if (!isReading) follower.close();
    };
  }
}
