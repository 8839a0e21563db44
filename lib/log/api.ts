import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { FileOptions } from '../ports/file-store.js';
import type { Appendable, SubscribeOptions, TransactionOptions } from '../stm/api.js';
import type { Frozen } from '../stm/value-types.js';

/** The options of a log. */
export interface LogOptions<T = unknown> extends Omit<FileOptions, 'inPlace'> {
  /** A synchronous Standard Schema for each entry. Reads give its output. */
  schema?: StandardSchemaV1<unknown, T>;
  /** The most bytes in one entry. 64 MiB by default. */
  maxBytes?: number;
}

/** A file of JSON Lines that is appended to, and never read whole. */
export interface TLog<T> extends Appendable<T>, AsyncIterable<Frozen<T>> {
  /** The file's absolute path, as it was spelled. */
  readonly path: string;
  /** Adds an entry, and resolves once it is durable. */
  append(entry: T, options?: TransactionOptions): Promise<void>;
  /** `append`, blocking. */
  appendSync(entry: T, options?: TransactionOptions): void;
  /** The last `count` entries, oldest first. */
  tail(count: number, options?: TransactionOptions): Promise<Frozen<T>[]>;
  /** `tail`, blocking. */
  tailSync(count: number, options?: TransactionOptions): Frozen<T>[];
  /** Removes all but the last `count` entries, atomically. */
  keepLast(count: number, options?: TransactionOptions): Promise<void>;
  /** Calls `listener` with each later entry, whoever adds it. Returns the function that unsubscribes. */
  subscribe(listener: (entry: Frozen<T>) => void, options?: LogSubscribeOptions): () => void;
}

/** The options of a subscription to a log. */
export interface LogSubscribeOptions extends Pick<SubscribeOptions, 'onError'> {
  /** How many of the entries that are already there it gives first. None by default. */
  tail?: number;
}
