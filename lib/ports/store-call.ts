import { TFileError } from '../base/errors.js';
import { awaiting, isThenable } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import type { Work } from './store.js';

/** Calls a store about `key`, whichever way it answers, and gives its failures our codes. */
export function* callStore<T>(key: string, call: () => Work<T>, signal?: AbortSignal): Steps<T> {
  try {
    const work = call();
    if (isThenable(work)) return yield* awaiting(work);
    return isSteps(work) ? yield* work : work;
  } catch (error) {
    throw signal?.aborted && error === signal.reason ? error : storeFailure(key, error);
  }
}

/** `error` if it is ours, else a `TFILE_IO` that it caused. */
export function storeFailure(key: string, error: unknown): TFileError {
  if (error instanceof TFileError) return error;
  const reason = error instanceof Error ? error.message : String(error);
  return new TFileError(
    'TFILE_IO',
    `Cannot use ${key}: ${reason}. Nothing was committed; mend that and try again.`,
    { path: key, cause: error },
  );
}

function isSteps<T>(work: T | Steps<T>): work is Steps<T> {
  return typeof (work as Partial<Steps<T>> | undefined)?.throw === 'function';
}
