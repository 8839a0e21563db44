/**
 * The part of a transaction that deals with boxes. It is always in one of five states, which decide
 * where the body's reads come from.
 *
 *   first   The first attempt that uses a box. It loads a box in the middle of the body, unless the
 *           box is dirty (not loaded, or known to be out of date) or loading it has to wait. Then
 *           the attempt is dropped, as guarantee 4 in docs/guarantees.md says.
 *   queued  The body has not run. It waits for the locks, and will run once under them.
 *   loaded  Between attempts. A dropped attempt's boxes have been loaded for the next one.
 *   rerun   A later attempt without locks. It also loads dirty boxes in the middle of the body.
 *   locked  The attempt runs under a commit's locks, and can read only the cells that are locked.
 *
 * `TRANSITIONS` lists every change of state. These invariants hold in all of them:
 *
 * B1 An attempt reads each store through one snapshot, so it never sees half of a commit.
 * B2 An attempt that cannot read a box without waiting is dropped. It never waits inside the body.
 * B3 The transaction remembers every cell that a dropped attempt needed, until it blocks in a
 *    `retry`. So a body that needs n cells is reloaded at most n times, and can lock them together.
 */
import { usageError } from '../base/errors.js';
import type { Condition } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import type { Encoding } from '../document/codec.js';
import type { Content } from '../document/content.js';
import { encoded } from '../document/delayed.js';
import type { Store, StorePatience } from '../ports/store.js';
import { type Access, NOTHING } from '../stm/access.js';
import { Attempt, type Participant, type TransactionState } from '../stm/attempt.js';
import type { Address } from './address.js';
import { addressesOf, type Claims, onlyStore, satisfies } from './claims.js';
import { commitInGroup, type Committer } from './commit/group-commit.js';
import { refresh } from './load.js';
import { PendingCommit } from './commit/pending-commit.js';
import { ReadAheadPlanner } from './read-ahead.js';
import { Snapshot } from './snapshot.js';
import { StoredCell } from './stored-cell.js';
import { type BoxParts, TouchedBoxes } from './touched-boxes.js';
import { changeOf } from './watch.js';

/** `snapshots` has at most one snapshot for each store. */
type State =
  | { readonly name: 'first' | 'queued' | 'loaded' | 'rerun'; readonly snapshots: Snapshot[] }
  | { readonly name: 'locked'; readonly snapshots: Snapshot[]; readonly isGrouped: boolean };

/** The states that can follow each state. */
const TRANSITIONS: Record<State['name'], readonly State['name'][]> = {
  first: ['queued', 'loaded', 'rerun', 'locked'],
  // A queued transaction is rerun without locks if its commit could not get them.
  queued: ['locked', 'rerun'],
  loaded: ['rerun'],
  rerun: ['loaded', 'rerun', 'locked'],
  locked: ['rerun'],
};

/** After this many failed commits, a transaction locks every cell that any attempt has used. */
const FAILED_COMMITS_BEFORE_LOCKING = 2;

/** The boxes of one transaction, through all its attempts. */
export class BoxTransaction implements Participant, Committer {
  nextCommit: Committer['nextCommit'] = {};
  isBehindCommit = false;
  #state: State = { name: 'first', snapshots: [] };
  /** What the current attempt has used. */
  #touched = new TouchedBoxes();
  /** What the dropped attempts needed (B3), and how many of them failed at the commit. */
  #history: { readonly claims: Claims; failedCommits: number } | undefined;
  #planner: ReadAheadPlanner | undefined;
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
   * Queues an update of `box` without running the body, if that run would be wasted: another commit
   * to the box is queued, or the box has not been loaded since our last commit to it. A body that
   * `mayOnlyRead` is queued only in the first case, since it may need no lock.
   */
  static queue(
    transaction: TransactionState,
    box: BoxParts,
    mayOnlyRead: boolean,
  ): Attempt | undefined {
    const { cell } = box.address;
    const isPlain = !transaction.checkAccess && !transaction.emit && !transaction.settings.readonly;
    if (!cell || !isPlain) return undefined;
    if (!PendingCommit.lastFor(cell) && (mayOnlyRead || !cell.isUnloadedSinceCommit))
      return undefined;
    const attempt = new Attempt(transaction);
    const self = BoxTransaction.of(attempt);
    attempt.defer(self.bind(box, attempt, cell), (content) => content);
    attempt.end('returned');
    self.#moveTo({ name: 'queued', snapshots: [] });
    return attempt;
  }

  #moveTo(state: State): void {
    if (!TRANSITIONS[this.#state.name].includes(state.name))
      throw new Error(
        `tfile has a bug: a transaction went from ${this.#state.name} to ${state.name}.`,
      );
    this.#state = state;
  }

  startAttempt(): void {
    this.#touched = new TouchedBoxes();
    this.isBehindCommit = false;
    const { name, snapshots } = this.#state;
    if (name === 'locked') return;
    this.#moveTo({ name: 'rerun', snapshots: name === 'loaded' ? snapshots : [] });
  }

  finish(): void {
    for (const cell of this.#counted?.splice(0) ?? []) if (cell.userCount) cell.userCount--;
  }

  enterLocks(snapshot: Snapshot | undefined, isGrouped = false): void {
    if (snapshot) this.#moveTo({ name: 'locked', snapshots: [snapshot], isGrouped });
  }

  leaveLocks(): void {
    if (this.#state.name === 'locked') this.#moveTo({ name: 'rerun', snapshots: [] });
  }

  /**
   * When to encode the next write to `cell`. A group commit encodes only its last value. A body that
   * runs alone encodes its first write at once, and the result of any others when it ends. Behind a
   * queued commit, which is going to change what it read, it encodes nothing and runs again.
   */
  encodingOf(attempt: Attempt, cell: StoredCell): Encoding {
    if (this.#isGrouped) return 'unchecked';
    if (attempt.status !== 'running' || this.#mustEncodeAtOnce) return 'now';
    const { next, wasReadExactly } = attempt.access(cell);
    this.isBehindCommit ||=
      this.#state.name !== 'locked' && wasReadExactly && PendingCommit.lastFor(cell) !== undefined;
    return next !== NOTHING || this.isBehindCommit ? 'checked' : 'now';
  }

  get #isGrouped(): boolean {
    return this.#state.name === 'locked' && this.#state.isGrouped;
  }

  endBody(attempt: Attempt): void {
    if (this.#isGrouped || this.isBehindCommit) return;
    try {
      for (const access of attempt.accesses) {
        if (access.cell instanceof StoredCell && access.next !== NOTHING)
          access.next = encoded(access.next as Content);
      }
    } catch {
      // In the next run, the write that is at fault throws this error, and the body can handle it.
      this.#mustEncodeAtOnce = true;
      attempt.unwind('reload');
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
    const { name, snapshots } = this.#state;
    const cell = located ?? (name === 'locked' ? snapshots[0]!.locate(address) : address.locate());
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
    const canLoad = address.store.isSync && this.#state.name !== 'locked';
    const isRerun = this.#state.name === 'rerun';
    const isNew = !this.#touched.cells.has(box);
    const current = canLoad && isNew ? snapshot.addIfCurrent(address) : undefined;
    const cell = this.bind(box, attempt, current);
    if (current || attempt.access(cell).wasReadExactly || snapshot.includes(cell)) return cell;
    try {
      if (snapshot.addIfReadAhead(cell, address)) return cell;
      const mayLoad = canLoad && (isRerun || !cell.isDirty);
      if (mayLoad && snapshot.loadAndAdd(cell, address, attempt)) return cell;
    } catch {
      // The error is ignored here, or the body could catch it and commit. The reload raises it
      // again.
    }
    // If only this cell had to wait, as for an fsync, the other cells need not be loaded again.
    const keepsSnapshots =
      canLoad && isRerun && !snapshot.isEmpty && !this.#history?.claims.has(cell);
    return attempt.unwind('reload', () =>
      keepsSnapshots ? this.#loadOne(cell, address, attempt) : this.#loadAll(cell, attempt),
    );
  }

  #snapshotOf(store: Store): Snapshot {
    const { snapshots } = this.#state;
    let snapshot = snapshots.find((each) => each.store === store);
    if (!snapshot) snapshots.push((snapshot = new Snapshot(store)));
    return snapshot;
  }

  *#loadOne(cell: StoredCell, address: Address, attempt: Attempt): Steps {
    this.#remember(attempt);
    yield* refresh(cell.store, new Map([[cell, address]]), this.#waitLimits);
    this.#moveTo({ name: 'loaded', snapshots: this.#state.snapshots });
  }

  *#loadAll(missed: StoredCell, attempt: Attempt): Steps {
    const needed = [...addressesOf(this.#remember(attempt).claims)];
    const stores = new Set(needed.map(([cell]) => cell.store));
    const snapshots = [...stores].map((store) => new Snapshot(store));
    for (const snapshot of snapshots) {
      const targets = new Map(needed.filter(([cell]) => cell.store === snapshot.store));
      const canReadAhead = snapshot.store === missed.store && missed.store.loadAhead !== undefined;
      const planner = canReadAhead ? (this.#planner ??= new ReadAheadPlanner()) : undefined;
      const ahead = planner?.afterMiss(missed.key);
      while (!(yield* snapshot.load(targets, this.#waitLimits, ahead)));
      if (ahead) planner?.noteOutcome(snapshot.hasReadAhead);
    }
    this.#moveTo({ name: 'loaded', snapshots });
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

  mustRerunUnder(snapshot: Snapshot | undefined): boolean {
    return (
      this.#state.name === 'queued' ||
      this.transaction.settings.locking !== 'optimistic' ||
      !this.#touched.areUnmoved(snapshot)
    );
  }

  outsideChange(attempt: Attempt): Condition {
    // When it wakes, the body may take another branch and need other cells.
    this.#history = undefined;
    return changeOf(this.#touched.watchesOfReads(attempt));
  }
}

/**
 * Writing the current value is not a no-op while an earlier commit is queued: that commit may
 * change it.
 */
function followsQueuedCommit({ cell, wasWritten }: Access): boolean {
  return wasWritten && PendingCommit.lastFor(cell as StoredCell) !== undefined;
}
