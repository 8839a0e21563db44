import type { LockWait } from '../base/lock-status.js';
import type { Steps } from '../base/steps.js';

/**
 * What a store's method gives back: a result or a promise of one. The file store gives steps
 * instead, which either a sync or an async caller can drive.
 */
export type StoreResult<T> = T | PromiseLike<T> | Steps<T>;

/** What a store holds under one key. A store may add fields of its own, to find them in `known`. */
export interface StoreEntry {
  /** The content, or `undefined` if there is none. Nobody changes these bytes afterwards. */
  readonly bytes: Uint8Array | undefined;
  /** A time, by the store's `now`, since which the content has surely not changed. */
  readonly unchangedSince?: number;
  /** For how much longer the content may be an editor's half-finished save. */
  readonly settlesInMs?: number;
  /** For a prefix: the rest of each key that starts with it and has content, in any order. */
  readonly names?: readonly string[];
}

/** One key that a box asks a store for. */
export interface StoreRequest<Options = unknown> {
  /** The key, as `locate` gave it if the store has that. */
  readonly key: string;
  /** The entry last given for this key. The store may give it back if it is still current. */
  readonly known: StoreEntry | undefined;
  /** The box refuses content longer than this, so the store need not fetch it. */
  readonly maxBytes: number;
  /** The box's options for this kind of store. */
  readonly options: Options;
  /**
   * Set if `key` is a prefix, whose entry must have `names`. Only a store with `list` gets these.
   */
  readonly isPrefix?: boolean;
}

/** One key that a transaction needs to stay as it is until it has committed. */
export interface StoreClaim<Options = unknown> extends StoreRequest<Options> {
  /** Whether the transaction may change it. */
  readonly isWrite: boolean;
}

/** How long a store may wait for other holders. */
export interface StorePatience {
  /** After this it fails with `TFILE_LOCKED`. It tries once even with 0. */
  readonly timeoutMs: number;
  /** Ends the wait with its reason. */
  readonly signal?: AbortSignal | undefined;
  /** For a store that polls, how many more times to try before it first sleeps. */
  readonly spinCount?: number | undefined;
  /**
   * Called with true when the store starts to take locks, and with false before each sleep on a lock
   * that another has.
   * @internal
   */
  readonly onLocking?: ((isLocking: boolean) => void) | undefined;
}

/** How a store is to hold keys. */
export interface HoldOptions extends StorePatience {
  /** Whether they stay locked while the user's async code runs, as in `exclusively`. */
  readonly isLong: boolean;
  /**
   * Whether the caller blocks its thread until the commit ends.
   * @internal
   */
  readonly isSync?: boolean;
  /**
   * An earlier hold, whose commit must fail if these further locks are lost.
   * @internal
   */
  readonly within?: StoreHold | undefined;
}

/** {@link StorePatience}, with the time limit as a deadline on the monotonic clock. */
export interface Waiting extends Omit<StorePatience, 'timeoutMs'> {
  readonly deadline: number;
  /** When the wait began, by the store's clock. */
  readonly startedAt?: number;
}

/**
 * A load, of keys or prefixes, that may fetch more keys than it is asked for.
 * @internal
 */
export interface Loader extends Pick<Store, 'load'> {
  /** The entry that a key had at the instant of that load, if it was fetched. */
  find(request: StoreRequest): StoreEntry | undefined;
}

/** One key's new content. */
export interface StoreChange {
  /** One of the keys that are held for writing. */
  readonly key: string;
  /** `undefined` deletes the key. */
  readonly bytes: Uint8Array | undefined;
  /** If set, the old content is damaged, and the store keeps it under the key plus this. */
  readonly rescueSuffix?: string | undefined;
}

/** Keys that nobody else can commit to until `release`. */
export interface StoreHold {
  /** The current entry for each claim, in the claims' order. */
  readonly entries: readonly StoreEntry[];
  /**
   * Makes all the changes durable, or none; it is called at most once. Gives false if the hold was
   * lost or an entry was changed without the lock. Where it cannot tell whether the changes were
   * made, it throws `TFILE_UNCERTAIN`; any other error means that they were not.
   */
  commit(changes: readonly StoreChange[]): StoreResult<boolean>;
  /**
   * Whether `commit` would give true, for a transaction that has no changes to make.
   * @internal
   */
  isValid?(): StoreResult<boolean>;
  /** Called once, whatever has happened. */
  release(): StoreResult<void>;
}

/** Where boxes keep their bytes. `load`, `hold` and `watch` are all that a store must have. */
export interface Store<Options = unknown> {
  /** The entries for `requests`, in order, as they all stood at one instant during the call. */
  load(
    requests: readonly StoreRequest<Options>[],
    patience: StorePatience,
  ): StoreResult<readonly StoreEntry[]>;
  /**
   * Locks the keys, which are already sorted. `isLong` is true if they stay locked while the user's
   * async code runs, as in `exclusively`.
   */
  hold(
    claims: readonly StoreClaim<Options>[],
    patience: StorePatience & { isLong: boolean },
  ): StoreResult<StoreHold>;
  /**
   * Calls `onHint` whenever `key` may have changed, and also when a watch that took time to start
   * or was interrupted is working. Returns the function that stops it.
   */
  watch(key: string, onHint: () => void, isPrefix?: boolean): () => void;
  /**
   * `load`, for requests among which some are prefixes. `tboxes` needs it. A store that has it must
   * also give `names` for a prefix in `hold`, and hint in `watch` when the keys under a prefix
   * change. A prefix is locked like any key. Whoever adds or removes a key under it holds that
   * lock.
   */
  list?(
    requests: readonly StoreRequest<Options>[],
    patience: StorePatience,
  ): StoreResult<readonly StoreEntry[]>;

  /**
   * Makes a function for one transaction, which is told of each key that the body had to have loaded.
   * If it gives a loader, that makes the next load.
   * @internal
   */
  readAhead?(): (missedKey: string) => Loader | undefined;
  /**
   * Who has the lock of a key now, for the option `onWait`.
   * @internal
   */
  waitFor?(request: StoreRequest<Options>): LockWait | undefined;

  /** Set if no method gives a promise. Only then do sync calls work. */
  readonly isSync?: boolean;
  /** Set if only this thread can change it, so that waiting on it keeps no process alive. */
  readonly isLocal?: boolean;
  /** The canonical form of `key`, for a store where a key can be spelled in several ways. */
  locate?(key: string): string;
  /** A quick check that `key`, however spelled, still has `entry`. False if in doubt. */
  isCurrent?(key: string, entry: StoreEntry): boolean;
  /**
   * Whether the key of `entry` had the same content at the instant of the load that gave `earlier`.
   * It is asked where `unchangedSince` cannot show that. False if in doubt.
   */
  wasSameAt?(entry: StoreEntry, earlier: StoreEntry): boolean;
  /** The clock of `StoreEntry.unchangedSince`, which lets a body read n keys in linear time. */
  now?(): number;
}
