import type { TransactionOptions } from '../stm/api.js';

/** One file that a plan changes, or one key of another store. */
export interface PlannedFile {
  readonly path: string;
  readonly kind: 'create' | 'change' | 'delete';
}

/** A file that keeps what a plan has changed. Only its place counts, and not its other options. */
export interface ReceiptFile {
  readonly path: string;
}

/** The options of `apply`. */
export interface ApplyOptions extends Pick<
  TransactionOptions,
  'lockTimeout' | 'signal' | 'onWait'
> {
  /** A TFile in which the same commit records the changes, for `planUndo`. */
  receipt?: ReceiptFile;
}

/** A transaction whose body has run, and that has not been committed. */
export interface Plan<T> {
  /** What the body returned. */
  readonly result: T;
  /** The files that it changes, in the order in which the body first used them. */
  readonly files: readonly PlannedFile[];
  /** The changes as a unified diff, with paths relative to the working directory where they can be. */
  diff(): string;
  /**
   * Commits exactly these changes, and gives `result`. It is `TFILE_CONFLICT` if anything that the
   * body read has changed, and it can succeed only once.
   */
  apply(options?: ApplyOptions): Promise<T>;
  /** `apply`, blocking. */
  applySync(options?: ApplyOptions): T;
}

/** A change that an undo does not take back, because the user has changed that part since. */
export interface KeptChange {
  readonly path: string;
  /** The keys that lead to the part. They are empty for the whole file. */
  readonly keys: readonly (string | number)[];
}

/** The plan that takes back what a receipt records, and removes the receipt. */
export interface UndoPlan extends Plan<void> {
  /** What it leaves as the user has made it. */
  readonly kept: readonly KeptChange[];
}
