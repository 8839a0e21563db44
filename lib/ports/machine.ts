import type { Files } from './file-store.js';

/** What the crash-test kit needs of a simulated computer. */
export interface Machine {
  readonly store: Files;
  /** Where relative paths start. */
  readonly directory: string;
  /**
   * Calls `listener` before each change to the disk and each sync. What it throws fails that step.
   */
  beforeEachStep(listener: (description: string) => void): void;
  /** Makes every step fail from now on, the one about to happen included. */
  halt(): void;
  /** A copy as a new process would find it, with all that is unsynced still unsynced. */
  afterKill(): Machine;
  /**
   * A copy in which `choose` picks what becomes of each unsynced change. A change inside a lock is
   * minor.
   */
  afterPowerCut(choose: (count: number, isMinor: boolean) => number): Machine;
  /** The files that have a lock or a record beside them. */
  unsettledFiles(): string[];
  /** Recovers one file, as its next writer would. */
  settle(path: string): Promise<void>;
  /** Every file outside the locks, by its path from `directory`. */
  files(): Map<string, Uint8Array>;
  /** Writes the whole disk into a real directory, which must be empty. */
  writeTo(directory: string): void;
}
