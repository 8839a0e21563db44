import { defer, nowMs } from '../../base/clock.js';
import { hasCode, warn } from '../../base/errors.js';
import { Latch, pause } from '../../base/pause.js';
import type { Steps } from '../../base/steps.js';
import type { Content } from '../../document/content.js';
import { encoded } from '../../document/delayed.js';
import { callStore } from '../../ports/store-call.js';
import type { StoreChange, StoreHold, Waiting } from '../../ports/store.js';
import { stateOf } from '../../stm/access.js';
import type { Attempt } from '../../stm/attempt.js';
import { Cell, Reservation } from '../../stm/cell.js';
import { addressesOf, type Claims, satisfies } from '../claims.js';
import { Snapshot } from '../snapshot.js';
import { StoredCell, UNLOADED } from '../stored-cell.js';

/** The last commit in the queue of each cell. */
const lastCommits = new WeakMap<StoredCell, PendingCommit>();

/**
 * Some cells that are locked in a store, and the writes gathered for them. Every commit to a store
 * calls these methods in this order: `lock`, `open`, `include`, `persist` and `end`. Only `end`
 * publishes, so nobody sees a write before it is durable.
 *
 * The store's locks make it safe. The queue in this process only saves transactions from polling
 * for each other's locks.
 */
export class PendingCommit {
  /**
   * The states that attempts in this commit see: what the store had, with each attempt's writes on
   * top.
   */
  readonly overlay = new Map<Cell, unknown>();
  readonly reservation = new Reservation();
  readonly #ended: Latch;
  /** The claimed cells, sorted by key. */
  readonly #cells: StoredCell[];
  /** For each cell that an attempt has changed, its state before the first change. */
  readonly #before = new Map<Cell, unknown>();
  /** The cells to write even if their state has not changed. */
  readonly #forced = new Set<Cell>();
  readonly #attempts: Attempt[] = [];
  /** The commits that are ahead of this one in the queue. */
  #ahead: PendingCommit[] = [];
  #hold: StoreHold | undefined;
  #stage: 'waiting' | 'persisting' | 'committed' = 'waiting';

  /**
   * @param skipsQueue Set inside `exclusively`, since a commit ahead may be waiting for that body.
   */
  constructor(
    readonly claims: Claims,
    skipsQueue: boolean,
  ) {
    this.#cells = [...claims.keys()].sort((a, b) => (a.key < b.key ? -1 : 1));
    this.#ended = new Latch(this.path);
    if (skipsQueue) return;
    this.#ahead = [...new Set(this.#cells.flatMap((cell) => lastCommits.get(cell) ?? []))];
    for (const cell of this.#cells) lastCommits.set(cell, this);
  }

  /** The last commit in the queue of `cell`, if the queue is not empty. */
  static lastFor(cell: StoredCell): PendingCommit | undefined {
    return lastCommits.get(cell);
  }

  /** The key that error messages name: the first that may be written. */
  get path(): string | undefined {
    return (this.#cells.find((cell) => this.claims.get(cell)!.isWrite) ?? this.#cells[0])?.key;
  }

  /** Whether it locks all of `claims`, and locks for writing those that write. */
  covers(claims: Claims): boolean {
    return [...claims].every(([cell, claim]) => satisfies(this.claims.get(cell), claim));
  }

  /** Whether it covers `claims`, and gives the store the same options as they would. */
  canServe(claims: Claims): boolean {
    if (!this.covers(claims)) return false;
    return [...claims].every(([cell, { address }]) =>
      address.hasSameSettings(this.claims.get(cell)!.address),
    );
  }

  /**
   * Waits in the queue, and then locks the cells in the store. The store gets one try even after
   * `deadline`.
   */
  *lock({ deadline, signal, spinCount }: Waiting, isLong: boolean): Steps {
    for (const other of this.#ahead) {
      yield* pause({ until: other.#ended, signal, ms: deadline - nowMs() });
      if (other.#stage !== 'waiting') yield* pause({ until: other.#ended, signal });
    }
    const store = this.#cells[0]?.store;
    if (!store) return;
    const claims = this.#cells.map((cell) => {
      const { address, isWrite, isLockOnly } = this.claims.get(cell)!;
      const claim = { ...address.request(cell), isWrite };
      return isLockOnly ? { ...claim, known: undefined, isPrefix: false } : claim;
    });
    const patience = { timeoutMs: Math.max(deadline - nowMs(), 0), signal, spinCount, isLong };
    this.#hold = yield* callStore(this.path!, () => store.hold(claims, patience), signal);
  }

  /**
   * Updates the cells from the locked entries, and returns their snapshot. No cell may be reserved.
   */
  open(): Snapshot | undefined {
    this.#cells.forEach((cell, i) => {
      const { isLockOnly } = this.claims.get(cell)!;
      if (!isLockOnly) cell.accept(this.#hold!.entries[i]!);
      this.overlay.set(cell, isLockOnly ? UNLOADED : cell.state);
    });
    // A subscriber that is still making its first read gets this state first, and so hears of the
    // commit.
    if (Cell.hasPendingNotifications) defer(Cell.notifyObservers);
    return this.#cells[0] && Snapshot.ofLocked(this.#cells[0].store, addressesOf(this.claims));
  }

  /** Adds the writes of an attempt that has been validated and prepared. */
  include(attempt: Attempt): void {
    this.#attempts.push(attempt);
    for (const access of attempt.accesses) {
      const { cell } = access;
      const state = stateOf(cell, this.overlay);
      const isChange = attempt.replaces(access, state);
      if (isChange || (attempt.guards(access) && !(cell instanceof StoredCell)))
        this.reservation.add(cell);
      if (!isChange) continue;
      if (!attempt.transaction.settings.dirtyCheck) this.#forced.add(cell);
      if (!this.#before.has(cell)) this.#before.set(cell, state);
      this.overlay.set(cell, access.next);
    }
  }

  /**
   * Makes the writes durable. Returns false, with nothing written, if a lock was lost or an entry
   * was edited.
   */
  *persist(): Steps<boolean> {
    this.#stage = 'persisting';
    for (const attempt of this.#attempts) checkEncodable(attempt);
    const changes = this.#cells.flatMap((cell) => this.#changeTo(cell) ?? []);
    try {
      const commit = () => this.#hold!.commit(changes);
      if (changes.length > 0 && !(yield* callStore(this.path!, commit))) return false;
    } catch (error) {
      if (hasCode(error, 'TFILE_UNCERTAIN')) this.#stage = 'committed';
      throw error;
    }
    this.#stage = 'committed';
    return true;
  }

  #changeTo(cell: StoredCell): StoreChange | undefined {
    const content = encoded(this.overlay.get(cell) as Content);
    this.overlay.set(cell, content);
    const oldBytes = (this.#before.get(cell) as Content | undefined)?.bytes;
    if (!this.#isChanged(cell) || !(content.bytes ?? oldBytes)) return undefined;
    return { key: cell.key, bytes: content.bytes, rescueSuffix: content.rescueSuffix };
  }

  /**
   * Compares with the state at the time of locking. The cell's own state may be newer, if a lock
   * was lost.
   */
  #isChanged(cell: Cell): boolean {
    if (!this.#before.has(cell)) return false;
    return this.#forced.has(cell) || !cell.same(this.#before.get(cell), this.overlay.get(cell));
  }

  /**
   * Releases the locks, publishes what was committed, and lets the next commit in the queue go on.
   */
  *end(): Steps {
    if (this.#stage === 'committed') for (const { hooks } of this.#attempts) hooks?.committing();
    try {
      const hold = this.#hold;
      if (hold) yield* callStore(this.path!, () => hold.release());
    } catch (error) {
      warn(error);
    }
    if (this.#stage === 'committed') {
      for (const [cell, state] of this.overlay) {
        if (this.#isChanged(cell)) cell.publish(withoutRescue(cell, state));
      }
    }
    this.reservation.release();
    this.#leaveQueue();
  }

  /**
   * A commit that gave up early stays in the queue until those ahead of it end, so that the order
   * is kept.
   */
  #leaveQueue(): void {
    this.#ahead = this.#ahead.filter((other) => !other.#ended.isMet());
    const [next] = this.#ahead;
    if (next) return void next.#ended.listen(() => this.#leaveQueue());
    for (const cell of this.#cells) if (lastCommits.get(cell) === this) lastCommits.delete(cell);
    this.#ended.open();
  }
}

/**
 * The commit has saved a copy of the damaged bytes, so later writes must not ask for another copy.
 */
function withoutRescue(cell: Cell, state: unknown): unknown {
  if (!(cell instanceof StoredCell)) return state;
  const content = state as Content;
  return content.rescueSuffix === undefined ? content : { bytes: content.bytes };
}

/**
 * Throws if the attempt wrote a value whose delayed encoding failed. That error went to a later
 * member of the group, which needed the bytes. The attempt that wrote the value must fail too.
 */
function checkEncodable({ accesses }: Attempt): void {
  for (const { cell, next } of accesses) {
    const content = next as Content;
    if (cell instanceof StoredCell && content.hasEncodingFailed) content.encode!();
  }
}
