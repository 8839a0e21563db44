/** What a log needs of the file store. A log is never read whole. */
import type { StoreChange, StoreEntry } from './store.js';

/** How many bytes before a place in a log are kept, to recognise that place later. */
export const WINDOW_BYTES = 4096;

/** Where a log's whole lines end, at one instant. */
export interface LogEnd {
  /** How much of the file they take, and the last bytes of that. */
  readonly length: number;
  readonly window: Uint8Array;
  /** The committed lines that follow, if they are still in a record. */
  readonly pending?: Uint8Array | undefined;
}

/** The store's entry for a log. Its `bytes` only tell one state from another. */
export interface LogEntry extends StoreEntry {
  readonly end: LogEnd;
}

/** A log's file, held open. */
export interface LogFile {
  /** What tells it from a file that replaces it. */
  readonly id: number;
  /** Where its entries end now. */
  length(): number;
  /** It gives fewer bytes if the file ends earlier. */
  read(start: number, end: number): Uint8Array;
  close(): void;
}

/** A change to a log. Its `bytes` are whole lines to append, unless it has `keepFrom`. */
export interface LogChange extends StoreChange {
  readonly log: {
    /** Set if it does not depend on what the log holds. */
    readonly isBlind: boolean;
    /** The offset before which all lines are removed. */
    readonly keepFrom?: number | undefined;
  };
}

/** Whether `change` is to a log. */
export function isLogChange(change: StoreChange): change is LogChange {
  return 'log' in change;
}
