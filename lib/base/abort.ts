const listenersOf = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `listener` when `signal` aborts. Returns the function that stops that. A signal gets one
 * listener of ours, since it takes time to add each further one, and Node warns at the eleventh.
 */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return () => {};
  const listeners = listenersOf.get(signal) ?? new Set();
  if (listeners.size === 0) signal.addEventListener('abort', notify);
  listenersOf.set(signal, listeners.add(listener));
  return () => {
    if (listeners.delete(listener) && listeners.size === 0)
      signal.removeEventListener('abort', notify);
  };
}

function notify(this: AbortSignal): void {
  listenersOf.get(this)?.forEach((listener) => listener());
}
