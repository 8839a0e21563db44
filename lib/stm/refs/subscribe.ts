import { describeKind } from '../../base/data.js';
import { usageError, warn } from '../../base/errors.js';
import { checkOptions, rule, type Rules } from '../../base/options.js';
import { isThenable } from '../../base/pause.js';
import { startAsync } from '../../base/steps.js';
import type { ReadonlyRef, SubscribeOptions, Tx } from '../api.js';
import type { OwnedSource } from '../engine.js';
import { outsideExclusiveScopes } from '../exclusive-scope.js';
import { DEFAULT_SETTINGS } from '../settings.js';
import { isDerived, type Source } from '../source.js';
import type { TxHandle } from '../tx.js';
import { ObservedInputs } from './inputs.js';

/** The rule for each of the {@link SubscribeOptions}. */
export const SUBSCRIBE_RULES: Rules<SubscribeOptions> = {
  onError: rule.function,
  onErrorCleared: rule.function,
  immediate: rule.boolean,
};

/** `ref.subscribe`. The first value that is read is not a change, and goes to `onFirst`. */
export function subscribe<V>(
  ref: ReadonlyRef<V>,
  source: OwnedSource<V>,
  listener: (value: V, previous: V | undefined) => unknown,
  options: SubscribeOptions | undefined,
  onFirst?: (value: V) => unknown,
): () => void {
  const { onError = warn, onErrorCleared, immediate } = checkOptions(options, SUBSCRIBE_RULES);
  if (immediate) onFirst ??= (value) => listener(value, undefined);
  if (typeof listener !== 'function') {
    throw usageError(`subscribe() takes a function, but got ${describeKind(listener)}.`);
  }
  source.engine.refuseInsideBody();

  /**
   * The last value that was delivered. The first value read is recorded here, but is not reported
   * as a change.
   */
  let last: { value: V } | 'unreadable' | undefined;
  let lastFailure: { error: unknown } | undefined;
  let isActive = true;
  let isReading = false;
  const observer = () => outsideExclusiveScopes(onChange);
  /** A derived ref is followed through the inputs that its last read used. */
  const observed = isDerived(source) ? new ObservedInputs(observer) : undefined;
  let inputs = new Set<Source>();
  /** Whether an input has changed since the last attempt of the current read began. */
  let isStale = false;

  function report(error: unknown): void {
    try {
      if (isActive) onError(error);
    } catch (errorOfHandler) {
      warn(errorOfHandler);
    }
  }

  function call(callback: () => unknown): void {
    try {
      const result = isActive && callback();
      if (isThenable(result)) result.then(undefined, report);
    } catch (error) {
      report(error);
    }
  }

  function deliver(value: V): void {
    const [previous, failure] = [last, lastFailure];
    last = { value };
    lastFailure = undefined;
    if (failure) call(() => onErrorCleared?.(failure.error));
    const before = typeof previous === 'object' ? previous : undefined;
    if (before && source.same(before.value, value)) return;
    call(() => (previous ? listener(value, before?.value) : onFirst?.(value)));
  }

  function fail(error: unknown): void {
    last ??= 'unreadable';
    // A poll finds the same error repeatedly, and it is reported only once.
    if (lastFailure && String(lastFailure.error) === String(error)) return;
    lastFailure = { error };
    report(error);
  }

  function body(tx: Tx): V {
    if (!observed) return tx.read(ref);
    [inputs, isStale] = [new Set(), false];
    try {
      return (tx as TxHandle).collectInputs(inputs, () => tx.read(ref));
    } finally {
      // This cannot wait for the end of the transaction, when a tmap discards unobserved TVars.
      if (isActive) observed.add(inputs);
    }
  }

  function read(): void {
    isReading = true;
    const transaction = source.engine.newTransaction(body, DEFAULT_SETTINGS, false);
    startAsync(transaction.runToEnd(), {
      resolve(value) {
        isReading = false;
        observed?.keepOnly(inputs);
        deliver(value as V);
        if (isStale) observer();
      },
      reject(error) {
        // Earlier inputs stay observed, since the read may have failed before it reached them.
        fail(error);
        isReading = false;
        if (isStale) observer();
      },
    });
  }

  function onChange(): void {
    // Only a transaction reads the inputs of a derived ref from one instant.
    const known = observed ? undefined : source.known();
    isStale = observed !== undefined;
    if (known?.isCurrent) deliver(known.value);
    else if (isActive && !isReading) read();
  }

  // Read first, so that a value cached long ago is not taken for the one at subscription.
  outsideExclusiveScopes(read);
  const stop = observed ? () => observed.keepOnly(new Set()) : source.observe(observer);
  return () => {
    if (isActive) stop();
    isActive = false;
  };
}
