/**
 * The part of a transaction that deals with boxes. Where an attempt's reads come from depends on it:
 *
 * - The first attempt loads a box in the middle of the body, unless the box is dirty (not loaded, or
 *   known to be out of date). Then it is dropped, as guarantee 4 in docs/guarantees.md says.
 * - A later attempt starts with the boxes that were loaded for it, and loads dirty ones too.
 * - An attempt with an overlay runs under a commit's locks, and reads only the cells that are locked.
 *
 * B1 An attempt reads each store through one snapshot, so it never sees half of a commit.
 * B2 An attempt that cannot read a box without waiting is dropped. It never waits inside the body.
 * B3 The transaction remembers every cell that a dropped attempt needed, until it blocks in a
 *    `retry`. So a body that needs n cells is reloaded at most n times, and can lock them together.
 */
import { usageError } from '../base/errors.js';
import { Limiter, type Permit } from '../base/limiter.js';
import type { Condition } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import type { Content } from '../document/content.js';
import type { Loader, Store, StorePatience } from '../ports/store.js';
import { type Access, NOTHING } from '../stm/access.js';
import { Attempt, type Participant, type TransactionState } from '../stm/attempt.js';
import type { Address } from './address.js';
import { type Claims, onlyStore, satisfies } from './claims.js';
import { commitInGroup, type Committer } from './commit/group-commit.js';
import { Turn } from './commit/queue.js';
import { refresh } from './load.js';
import { Snapshot } from './snapshot.js';
import { StoredCell, UNLOADED } from './stored-cell.js';
import { type BoxParts, TouchedBoxes } from './touched-boxes.js';
import { changeOf } from './watch.js';
import { withWaitNotice } from './wait-notice.js';

/** After this many failed commits, a transaction locks every cell that any attempt has used. */
const FAILED_COMMITS_BEFORE_LOCKING = 2;

/** For each directory's listing, the permit to rerun a body that has read it. */
const rerunLimiters = new WeakMap<StoredCell, Limiter>();

/** The boxes of one transaction, through all its attempts. */
export class BoxTransaction implements Participant, Committer {
  #isRerun = false;
  /** The current attempt's snapshots, at most one for each store, and those loaded for the next. */
  #snapshots: Snapshot[] = [];
  #nextSnapshots: Snapshot[] = [];
  /** What the current attempt has used. */
  #touched = new TouchedBoxes();
  /** What the dropped attempts needed (B3), and how many of them failed at the commit. */
  #history: { readonly claims: Claims; failedCommits: number } | undefined;
  #readAhead: Map<Store, ((missedKey: string) => Loader | undefined) | undefined> | undefined;
  #rerunPermit: Permit | undefined;
  /** Set once a delayed encoding has failed. */
  #mustEncodeAtOnce = false;

  /** The cells whose `userCount` it has raised, so that the cache keeps them until it ends. */
  #counted: StoredCell[] | undefined;

  private constructor(readonly transaction: TransactionState) {}

  /** The box transaction that `attempt` belongs to. The first box that a body uses creates it. */
  static of({ transaction }: Attempt): BoxTransaction {
    return (transaction.participant ??= new BoxTransaction(transaction)) as BoxTransaction;
  }

  /**
   * Queues a call that reads and writes only `box`, to run once, under the lock. Behind another
   * commit, that keeps the order of the calls, which a wait for a load would lose. After our own
   * commit it saves a load, unless the body `mayOnlyRead` and so may need no lock.
   */
  static queue(
    transaction: TransactionState,
    box: BoxParts,
    mayOnlyRead: boolean,
  ): Attempt | undefined {
    const { cell } = box.address;
    const isPlain = !transaction.checkAccess && !transaction.emit && !transaction.settings.readonly;
    if (!cell || !isPlain) return undefined;
    if (!Turn.lastFor(cell) && (mayOnlyRead || !cell.isUnloadedSinceCommit)) return undefined;
    const attempt = new Attempt(transaction);
    attempt.defer(BoxTransaction.of(attempt).bind(box, attempt, cell), (content) => content);
    attempt.end('queued');
    return attempt;
  }

  startAttempt(): void {
    this.#isRerun = true;
    this.#touched = new TouchedBoxes();
    this.#snapshots = this.#nextSnapshots.splice(0);
  }

  /**
   * Bodies that list a directory mostly want the same entry, such as its first, so only one of them
   * could commit. They rerun one at a time, each until it commits or sleeps.
   */
  *waitToRerun(): Steps {
    const [listing] = this.#touched.listingsRead;
    const { isSync, checkAccess, settings } = this.transaction;
    if (!listing || isSync || checkAccess) return;
    const limiter = rerunLimiters.get(listing) ?? new Limiter(1);
    rerunLimiters.set(listing, limiter);
    this.#rerunPermit ??= yield* limiter.acquire(settings.signal, settings.lockTimeout);
  }

  finish(): void {
    this.#rerunPermit?.();
    for (const cell of this.#counted?.splice(0) ?? []) if (cell.userCount) cell.userCount--;
  }

  /**
   * A body's first write to a cell is encoded at once. Later ones may wait for `endBody`. So may the
   * removal of a part, which keeps its text if a later write puts it elsewhere.
   */
  mayDelayEncoding(attempt: Attempt, cell: StoredCell, isRemoval = false): boolean {
    const mayWait = isRemoval || attempt.access(cell).next !== NOTHING;
    return attempt.status === 'running' && mayWait && !this.#mustEncodeAtOnce;
  }

  endBody(attempt: Attempt): void {
    try {
      encodeWrites(attempt);
    } catch {
      // In the next run, the write that is at fault throws this error, and the body can handle it.
      this.#mustEncodeAtOnce = true;
      attempt.end('reload');
    }
  }

  /** What the current attempt has used. */
  get touched(): TouchedBoxes {
    return this.#touched;
  }

  /** The cell of `box` for this attempt. It may not be loaded. */
  bind(box: BoxParts, attempt: Attempt, located?: StoredCell): StoredCell {
    const known = this.#touched.cells.get(box);
    if (known) return known;
    const { address } = box;
    if (this.transaction.isSync && !address.store.isSync) {
      const message = `${address.key} is in a store that only answers asynchronously.`;
      throw usageError(`${message} Use the async form of this call.`, { path: address.key });
    }
    const cell = located ?? address.locate();
    attempt.access(cell);
    this.#touched.cells.set(box, cell);
    if (cell.userCount !== undefined) {
      cell.userCount++;
      (this.#counted ??= []).push(cell);
    }
    return cell;
  }

  /**
   * The cell of `box`, loaded and in the attempt's snapshot (B1). Otherwise the attempt is dropped
   * (B2).
   */
  cellToRead(box: BoxParts, attempt: Attempt): StoredCell {
    const { address } = box;
    const snapshot = this.#snapshotOf(address.store);
    const canLoad = address.store.isSync && !attempt.overlay;
    const isNew = !this.#touched.cells.has(box);
    const current = canLoad && isNew ? snapshot.addIfCurrent(address) : undefined;
    const cell = this.bind(box, attempt, current);
    if (current || attempt.access(cell).wasReadExactly || snapshot.includes(cell)) return cell;
    // A listing can be locked without being loaded.
    const locked = (attempt.overlay?.get(cell) ?? UNLOADED) as Content;
    if (locked !== UNLOADED && (address.kind !== 'listing' || locked.names)) return cell;
    try {
      if (snapshot.addIfReadAhead(cell, address)) return cell;
      const mayLoad = canLoad && (this.#isRerun || !cell.isDirty);
      if (mayLoad && snapshot.loadAndAdd(cell, address, attempt)) return cell;
    } catch {
      // The error is ignored here, or the body could catch it and commit. The reload raises it
      // again.
    }
    // If only this cell had to wait, as for an fsync, the other cells need not be loaded again.
    const keepsSnapshots =
      canLoad && this.#isRerun && !snapshot.isEmpty && !this.#history?.claims.has(cell);
    return attempt.unwind('reload', () =>
      keepsSnapshots ? this.#loadOne(cell, address, attempt) : this.#loadAll(cell, attempt),
    );
  }

  #snapshotOf(store: Store): Snapshot {
    let snapshot = this.#snapshots.find((each) => each.store === store);
    if (!snapshot) this.#snapshots.push((snapshot = new Snapshot(store)));
    return snapshot;
  }

  *#loadOne(cell: StoredCell, address: Address, attempt: Attempt): Steps {
    this.#remember(attempt);
    const targets = new Map([[cell, address]]);
    const load = refresh(cell.store, targets, this.#waitLimits);
    yield* withWaitNotice(this.transaction, load, () => targets);
    this.#nextSnapshots = [...this.#snapshots];
  }

  *#loadAll(missed: StoredCell, attempt: Attempt): Steps {
    yield* this.transaction.admit();
    const byStore = new Map<Store, Map<StoredCell, Address>>();
    for (const [cell, { address, isLockOnly }] of this.#remember(attempt).claims) {
      const targets = byStore.get(cell.store) ?? new Map<StoredCell, Address>();
      if (!isLockOnly) byStore.set(cell.store, targets.set(cell, address));
    }
    const plans = (this.#readAhead ??= new Map());
    for (const [store, targets] of byStore) {
      if (!plans.has(store)) plans.set(store, store.readAhead?.());
      const plan = store === missed.store ? this.#readAhead.get(store) : undefined;
      const snapshot = new Snapshot(store, plan?.(missed.key));
      const load = () => snapshot.load(targets, this.#waitLimits);
      while (!(yield* withWaitNotice(this.transaction, load(), () => targets)));
      this.#nextSnapshots.push(snapshot);
    }
  }

  get #waitLimits(): StorePatience {
    const { lockTimeout: timeoutMs, signal } = this.transaction.settings;
    return { timeoutMs, signal };
  }

  /** Adds the cells of `attempt` to the history, and returns the history. */
  #remember(attempt: Attempt): { readonly claims: Claims; failedCommits: number } {
    const history = (this.#history ??= { claims: new Map() as Claims, failedCommits: 0 });
    for (const [cell, claim] of this.#touched.claims(attempt)) {
      if (!satisfies(history.claims.get(cell), claim)) history.claims.set(cell, claim);
    }
    return history;
  }

  claimsOf(attempt: Attempt): Claims {
    const claims = this.#touched.claims(attempt);
    if (this.transaction.settings.locking !== 'optimistic') return claims;
    for (const cell of claims.keys())
      if (!attempt.guards(attempt.access(cell))) claims.delete(cell);
    return claims;
  }

  mustCommit(attempt: Attempt): boolean {
    if (this.transaction.settings.locking === 'all') return this.#touched.cells.size > 0;
    return attempt.accesses.some(
      (access) =>
        access.cell instanceof StoredCell &&
        (attempt.replaces(access, access.seen) || followsQueuedCommit(access)),
    );
  }

  *commit(attempt: Attempt): Steps<Attempt> {
    yield* this.transaction.admit();
    const own = this.claimsOf(attempt);
    for (const [cell, { address }] of own) {
      if (address.kind !== 'listing' && followsQueuedCommit(attempt.access(cell)))
        own.set(cell, { address, isWrite: true });
    }
    const store = onlyStore(own);
    const needed = this.mustLockFirst ? this.#remember(attempt).claims : own;
    const claims = new Map([...needed].filter(([cell]) => cell.store === store));
    const last = yield* commitInGroup(this, attempt, claims);
    if (last.status === 'conflict' || last.status === 'reload')
      this.#remember(last).failedCommits++;
    return last;
  }

  get mustLockFirst(): boolean {
    return (this.#history?.failedCommits ?? 0) >= FAILED_COMMITS_BEFORE_LOCKING;
  }

  *mustRerun(): Steps<boolean> {
    return (
      this.transaction.settings.locking !== 'optimistic' || !(yield* this.#touched.areUnmoved())
    );
  }

  outsideChange(attempt: Attempt): Condition {
    // When it wakes, the body may take another branch and need other cells.
    this.#rerunPermit?.();
    this.#history = this.#rerunPermit = undefined;
    return changeOf(this.#touched.watchesOfReads(attempt));
  }
}

/** Encodes what `attempt` has written, so that it is known to be storable before anyone sees it. */
export function encodeWrites({ accesses }: Attempt): void {
  for (const access of accesses) {
    if (access.cell instanceof StoredCell && access.next !== NOTHING)
      access.next = (access.next as Content).encode?.() ?? access.next;
  }
}

/**
 * Writing the current value is not a no-op while an earlier commit is queued: that commit may
 * change it.
 */
function followsQueuedCommit({ cell, wasWritten }: Access): boolean {
  return wasWritten && Turn.lastFor(cell as StoredCell) !== undefined;
}
