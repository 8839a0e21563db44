import type { Ref, SubscribeOptions, TransactionOptions as Options, Tx } from './api.js';
import type { Key } from './data.js';
import { Part } from './part.js';
import type { Draft } from './shapes.js';
import { SOURCE, type Source } from './source.js';
import { subscribe } from './subscribe.js';

/** The methods of every ref. Each is a short transaction on its source. */
export class SourceRef<V, W = V> implements Ref<V, W> {
  readonly #source: Source<V>;

  constructor(source: Source<V>) {
    this.#source = source;
  }

  get [SOURCE](): Source<V> {
    return this.#source;
  }

  #run<T>(body: (tx: Tx) => T, options: Options | undefined): Promise<T> {
    return this.#source.engine.run(body, options);
  }

  #runSync<T>(body: (tx: Tx) => T, options: Options | undefined): T {
    return this.#source.engine.runSync(body, options);
  }

  get(options?: Options): Promise<V> {
    return this.#run((tx) => tx.read<V>(this), options);
  }

  getSync(options?: Options): V {
    return this.#runSync((tx) => tx.read<V>(this), options);
  }

  isEmpty(options?: Options): Promise<boolean> {
    return this.#run((tx) => tx.isEmpty(this), options);
  }

  isEmptySync(options?: Options): boolean {
    return this.#runSync((tx) => tx.isEmpty(this), options);
  }

  set(value: W, options?: Options): Promise<void> {
    return this.#run((tx) => tx.write<V, W>(this, value), options);
  }

  setSync(value: W, options?: Options): void {
    return this.#runSync((tx) => tx.write<V, W>(this, value), options);
  }

  update(fn: (value: V) => W, options?: Options): Promise<V> {
    return this.#run((tx) => tx.update<V, W>(this, fn), options);
  }

  updateSync(fn: (value: V) => W, options?: Options): V {
    return this.#runSync((tx) => tx.update<V, W>(this, fn), options);
  }

  edit(recipe: (draft: Draft<V>) => void, options?: Options): Promise<V> {
    return this.#run((tx) => tx.edit<V, W>(this, recipe), options);
  }

  editSync(recipe: (draft: Draft<V>) => void, options?: Options): V {
    return this.#runSync((tx) => tx.edit<V, W>(this, recipe), options);
  }

  init(value: W, options?: Options): Promise<boolean> {
    return this.#run((tx) => this.#writeIfEmpty(tx, value), options);
  }

  initSync(value: W, options?: Options): boolean {
    return this.#runSync((tx) => this.#writeIfEmpty(tx, value), options);
  }

  #writeIfEmpty(tx: Tx, value: W): boolean {
    const isEmpty = tx.isEmpty(this);
    if (isEmpty) tx.write<V, W>(this, value);
    return isEmpty;
  }

  delete(options?: Options): Promise<void> {
    return this.#run((tx) => tx.delete<V, W>(this), options);
  }

  deleteSync(options?: Options): void {
    return this.#runSync((tx) => tx.delete<V, W>(this), options);
  }

  peek(): V | undefined {
    return this.#source.known()?.value;
  }

  waitFor(predicate: (value: V) => unknown, options?: Options): Promise<V> {
    return this.#run((tx) => {
      const value = tx.read<V>(this);
      tx.check(predicate(value));
      return value;
    }, options);
  }

  subscribe(
    listener: (value: V, previous: V | undefined) => void,
    options?: SubscribeOptions,
  ): () => void {
    return subscribe(this, this.#source, listener, options);
  }

  at<T>(...path: unknown[]): Ref<T> {
    return new SourceRef(new Part<T>(this.#source, path as Key[]));
  }
}
