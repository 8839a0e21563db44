/** Listeners by key. A key takes no memory once its last listener has been removed. */
export class KeyedListeners {
  readonly #byKey = new Map<string, Set<() => void>>();

  get isEmpty(): boolean {
    return this.#byKey.size === 0;
  }

  has(key: string): boolean {
    return this.#byKey.has(key);
  }

  /** Adds a listener for `key`. Returns the function that removes it. */
  add(key: string, listener: () => void): () => void {
    const listeners = this.#byKey.get(key) ?? new Set();
    this.#byKey.set(key, listeners.add(listener));
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#byKey.delete(key);
    };
  }

  /** Calls the listeners of `key`. */
  notify(key: string): void {
    this.#byKey.get(key)?.forEach((listener) => listener());
  }

  /** Calls every listener once, even one that listens to several keys. */
  notifyAll(): void {
    const all = new Set([...this.#byKey.values()].flatMap((listeners) => [...listeners]));
    for (const listener of all) listener();
  }
}
