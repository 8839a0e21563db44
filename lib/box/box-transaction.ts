import { misuse } from '../base/errors.js';
import type { Condition } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import type { Store, StorePatience } from '../ports/store.js';
import type { Access } from '../stm/access.js';
import { Attempt, type Participant, type TransactionState } from '../stm/attempt.js';
import type { Address } from './address.js';
import { commitInBatch, type Committer } from './group-commit.js';
import { refresh } from './load.js';
import { type Claims, Turn } from './pending-commit.js';
import { View } from './snapshot.js';
import { Slot } from './stored-cell.js';
import { changeOf, type Watch } from './watch.js';

/** What a session needs of a box. */
export interface Watched {
  readonly address: Address;
  readonly watch: Watch;
}

/** After this many setbacks, a transaction locks all that it has touched and runs under the locks. */
const SETBACKS_BEFORE_LOCKING = 2;

/** The boxes of one transaction: which it has touched, and how it comes to see them consistently. */
export class Session implements Participant, Committer {
  /** The slot that each box led to in the current attempt. */
  #bound = new Map<Watched, Slot>();
  /** Of the boxes that lead to a slot, the last to write it. Its options are the ones to commit with. */
  #writers: Map<Slot, Address> | undefined;
  #views: View[] = [];
  /** What a reload or a hold has made ready for the next attempt. */
  #nextViews: View[] | undefined;
  /** Every slot that an abandoned attempt needed, so that reloads converge. */
  #needed: Claims | undefined;
  #hasReloaded = false;
  /** While attempts run under a hold, what it holds. */
  #held: View | undefined;
  /** Whether the last attempt only stands in line, and its body has yet to run. */
  #isQueued = false;
  /** Whether attempts run beside others in a group commit, which encodes only the last value. */
  isGrouped = false;
  #setbacks = 0;

  private constructor(readonly transaction: TransactionState) {}

  static of({ transaction }: Attempt): Session {
    return (transaction.participant ??= new Session(transaction)) as Session;
  }

  /**
   * Stands `transaction` in line to write `box`, where a first run would be wasted: others are ahead
   * of it, or the box was last written and so has to be loaded both now and under the lock.
   */
  static queue(transaction: TransactionState, box: Watched): Attempt | undefined {
    const { slot } = box.address;
    const isPlain = !transaction.admit && !transaction.emit && !transaction.settings.readonly;
    if (!slot || !isPlain || !(slot.wasLastWritten || Turn.lastAt(slot))) return undefined;
    const attempt = new Attempt(transaction);
    const session = Session.of(attempt);
    attempt.defer(session.bind(box, attempt, slot), (content) => content);
    attempt.end('returned');
    session.#isQueued = true;
    return attempt;
  }

  reset(): void {
    this.#isQueued = false;
    this.#writers = undefined;
    this.#bound = new Map();
    this.#views = this.#nextViews ?? [];
    this.#nextViews = undefined;
  }

  /** The slot of `box`, loaded or not. */
  bind(box: Watched, attempt: Attempt, located?: Slot): Slot {
    let slot = this.#bound.get(box);
    if (slot) return slot;
    const { address } = box;
    if (this.transaction.isSync && !address.store.isSync) {
      const message = `${address.key} is in a store that only answers asynchronously.`;
      throw misuse(`${message} Use the async form of this call.`, { path: address.key });
    }
    slot = located ?? this.#held?.locate(address) ?? address.locate();
    attempt.access(slot);
    this.#bound.set(box, slot);
    return slot;
  }

  /** Notes that `slot` is being written through `box`. */
  noteWriter(slot: Slot, box: Watched): void {
    (this.#writers ??= new Map()).set(slot, box.address);
  }

  /** The slot of `box`, fit to read. If that takes waiting, the attempt is abandoned to reload. */
  enter(box: Watched, attempt: Attempt): Slot {
    const { address } = box;
    const view = this.#viewOf(address.store);
    const canLoad = address.store.isSync && !this.#held;
    const warm = canLoad && !this.#bound.has(box) ? view.extendWarm(address) : undefined;
    const slot = this.bind(box, attempt, warm);
    if (warm || attempt.access(slot).isPinned || view.shows(slot)) return slot;
    try {
      const mayLoad = canLoad && (this.#hasReloaded || !slot.isDirty);
      if (mayLoad && view.extend(slot, address, attempt)) return slot;
    } catch {
      // The reload meets the same failure, where the body cannot catch it and commit regardless.
    }
    // Where only this slot had to wait, as for an fsync, all that is in view can stay.
    const isWorthKeeping =
      canLoad && this.#hasReloaded && !view.isEmpty && !this.#needed?.has(slot);
    return attempt.unwind('reload', () =>
      isWorthKeeping ? this.#loadOne(slot, address, attempt) : this.#reload(attempt),
    );
  }

  *#loadOne(slot: Slot, address: Address, attempt: Attempt): Steps {
    this.#need(attempt);
    yield* refresh(slot.store, new Map([[slot, address]]), this.#patience);
    this.#nextViews = this.#views;
  }

  get #patience(): StorePatience {
    const { lockTimeout: timeoutMs, signal } = this.transaction.settings;
    return { timeoutMs, signal };
  }

  #viewOf(store: Store): View {
    let view = this.#views.find((each) => each.store === store);
    if (!view) this.#views.push((view = new View(store)));
    return view;
  }

  *#reload(attempt: Attempt): Steps {
    const needed = [...this.#need(attempt)];
    const views = [...new Set(needed.map(([slot]) => slot.store))].map((store) => new View(store));
    for (const view of views) {
      const inStore = needed.filter(([slot]) => slot.store === view.store);
      const targets = new Map(inStore.map(([slot, { address }]) => [slot, address]));
      while (!(yield* view.load(targets, this.#patience)));
    }
    this.#nextViews = views;
    this.#hasReloaded = true;
  }

  /** Adds what `attempt` touched to what earlier attempts needed. */
  #need(attempt: Attempt): Claims {
    const needed = (this.#needed ??= new Map() as Claims);
    for (const [slot, claim] of this.touchedBy(attempt)) {
      if (!needed.get(slot)?.isWrite) needed.set(slot, claim);
    }
    return needed;
  }

  /** Every slot that `attempt` touched. */
  touchedBy(attempt: Attempt): Claims {
    const claims: Claims = new Map();
    for (const [box, slot] of this.#bound) {
      if (claims.has(slot)) continue;
      const access = attempt.access(slot);
      const address = this.#writers?.get(slot) ?? box.address;
      claims.set(slot, { address, isWrite: attempt.replaces(access, access.seen) });
    }
    return claims;
  }

  /** The slots that the commit of `attempt` has to hold. */
  claimsOf(attempt: Attempt): Claims {
    const claims = this.touchedBy(attempt);
    if (this.transaction.settings.locking !== 'optimistic') return claims;
    for (const slot of claims.keys())
      if (!attempt.guards(attempt.access(slot))) claims.delete(slot);
    return claims;
  }

  mustCommit(attempt: Attempt): boolean {
    if (this.transaction.settings.locking === 'all') return this.#bound.size > 0;
    return attempt.accesses.some(
      (access) =>
        access.cell instanceof Slot &&
        (attempt.replaces(access, access.seen) || isBehindOthers(access)),
    );
  }

  *commit(attempt: Attempt): Steps<Attempt> {
    const own = this.claimsOf(attempt);
    for (const [slot, { address }] of own) {
      if (isBehindOthers(attempt.access(slot))) own.set(slot, { address, isWrite: true });
    }
    const store = onlyStore(own);
    const needed = this.isUnlucky ? this.#need(attempt) : own;
    const claims = new Map([...needed].filter(([slot]) => slot.store === store));
    const last = yield* commitInBatch(this, attempt, claims);
    if (last.status === 'conflict' || last.status === 'reload') {
      this.#setbacks++;
      this.#need(last);
    }
    return last;
  }

  get isUnlucky(): boolean {
    return this.#setbacks >= SETBACKS_BEFORE_LOCKING;
  }

  mustRunUnder(view: View | undefined): boolean {
    return (
      this.#isQueued ||
      this.transaction.settings.locking !== 'optimistic' ||
      !this.isBoundAsBefore(view)
    );
  }

  /** Whether each of its boxes still leads to the slot that it led to in the last attempt. */
  isBoundAsBefore(view: View | undefined): boolean {
    try {
      return [...this.#bound].every(([{ address }, slot]) => view?.locate(address) === slot);
    } catch {
      // The next attempt meets the same failure.
      return false;
    }
  }

  confineTo(view: View | undefined, isGrouped = false): void {
    this.#held = view;
    this.#nextViews = view && [view];
    this.isGrouped = isGrouped;
  }

  outsideChange(attempt: Attempt): Condition {
    // After a sleep the body may take another path, and what it needed before is of no use.
    this.#needed = undefined;
    this.#setbacks = 0;
    const read = [...this.#bound].filter(([, slot]) => attempt.access(slot).wasRead);
    return changeOf(read.map(([box]) => box.watch));
  }
}

/** A write that changes nothing yet may still undo a commit that is in line, so it queues too. */
function isBehindOthers({ cell, wasWritten }: Access): boolean {
  return wasWritten && Turn.lastAt(cell as Slot) !== undefined;
}

/** The store of all these slots. Two stores cannot commit together. */
export function onlyStore(claims: Claims): Store | undefined {
  const [first, ...rest] = claims.keys();
  const stranger = rest.find((slot) => slot.store !== first?.store);
  if (!stranger) return first?.store;
  throw misuse(
    `${first?.key} and ${stranger.key} are in different stores, which cannot commit together. ` +
      'Use one transaction for each store.',
    { path: stranger.key },
  );
}
