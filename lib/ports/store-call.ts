import { messageOf, TFileError } from '../base/errors.js';
import { awaiting, isThenable } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import type { StoreResult } from './store.js';

/**
 * Calls a method of a store, which may return a value, a promise or steps. A failure becomes a
 * `TFileError`.
 */
export function* callStore<T>(
  key: string,
  call: () => StoreResult<T>,
  signal?: AbortSignal,
): Steps<T> {
  try {
    const result = call();
    if (isThenable(result)) return yield* awaiting(result);
    return isSteps(result) ? yield* result : result;
  } catch (error) {
    throw signal?.aborted && error === signal.reason ? error : asStoreError(key, error);
  }
}

/** `error` if it is a `TFileError`, and otherwise a `TFILE_IO` error with `error` as its cause. */
export function asStoreError(key: string, error: unknown): TFileError {
  if (error instanceof TFileError) return error;
  return new TFileError(
    'TFILE_IO',
    `Cannot use ${key}: ${messageOf(error)}. Nothing was committed. Fix that and try again.`,
    { path: key, cause: error },
  );
}

function isSteps<T>(result: T | Steps<T>): result is Steps<T> {
  return typeof (result as Partial<Steps<T>> | undefined)?.throw === 'function';
}
