/** Listeners by key. A key takes no memory once its last listener has been removed. */
export class KeyedListeners {
  readonly #byKey = new Map<string, Set<() => void>>();

  /** How many keys have listeners. */
  get size(): number {
    return this.#byKey.size;
  }

  keys(): string[] {
    return [...this.#byKey.keys()];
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

  /** Calls the listeners of `keys`. One that listens to several of them is called once. */
  notifyEach(keys: readonly string[]): void {
    for (const listener of new Set(keys.flatMap((key) => [...(this.#byKey.get(key) ?? [])])))
      listener();
  }

  /** Calls every listener once. */
  notifyAll(): void {
    this.notifyEach(this.keys());
  }
}
