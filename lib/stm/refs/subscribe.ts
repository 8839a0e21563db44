import { describeKind } from '../../base/data.js';
import { usageError, warn } from '../../base/errors.js';
import { checkOptions, rule } from '../../base/options.js';
import { isThenable } from '../../base/pause.js';
import { startAsync } from '../../base/steps.js';
import type { ReadonlyRef, SubscribeOptions } from '../api.js';
import type { OwnedSource } from '../engine.js';
import { outsideExclusiveScopes } from '../exclusive-scope.js';
import { DEFAULT_SETTINGS } from '../settings.js';

/** `ref.subscribe`. The first value that is read is not a change, and goes only to `onFirst`. */
export function subscribe<V>(
  ref: ReadonlyRef<V>,
  source: OwnedSource<V>,
  listener: (value: V, previous: V | undefined) => unknown,
  options: SubscribeOptions | undefined,
  onFirst?: (value: V) => unknown,
): () => void {
  const { onError = warn } = checkOptions(options, { onError: rule.function });
  if (typeof listener !== 'function') {
    throw usageError(`subscribe() takes a function, but got ${describeKind(listener)}.`);
  }
  source.engine.refuseInsideBody();

  /**
   * The last value that was delivered. The first value read is recorded here, but is not reported
   * as a change.
   */
  let last: { value: V } | 'unreadable' | undefined;
  let lastFailure: string | undefined;
  let isActive = true;
  let isReading = false;

  function report(error: unknown): void {
    try {
      if (isActive) onError(error);
    } catch (errorOfHandler) {
      warn(errorOfHandler);
    }
  }

  function deliver(value: V): void {
    const previous = last;
    last = { value };
    lastFailure = undefined;
    const before = typeof previous === 'object' ? previous : undefined;
    if (!isActive || (before && source.same(before.value, value))) return;
    try {
      const result = previous ? listener(value, before?.value) : onFirst?.(value);
      if (isThenable(result)) result.then(undefined, report);
    } catch (error) {
      report(error);
    }
  }

  function fail(error: unknown): void {
    last ??= 'unreadable';
    // A poll finds the same error repeatedly, and it is reported only once.
    if (lastFailure !== String(error)) report(error);
    lastFailure = String(error);
  }

  function read(): void {
    isReading = true;
    const transaction = source.engine.newTransaction((tx) => tx.read(ref), DEFAULT_SETTINGS, false);
    startAsync(transaction.runToEnd(), {
      resolve(value) {
        isReading = false;
        deliver(value as V);
      },
      reject(error) {
        fail(error);
        isReading = false;
      },
    });
  }

  function onChange(): void {
    const known = source.known();
    if (known?.isCurrent) deliver(known.value);
    else if (isActive && !isReading) read();
  }

  // Read first, so that a value cached long ago is not taken for the one at subscription.
  outsideExclusiveScopes(read);
  const stop = source.observe(() => outsideExclusiveScopes(onChange));
  return () => {
    if (isActive) stop();
    isActive = false;
  };
}
