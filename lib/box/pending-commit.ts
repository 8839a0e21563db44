import { defer, nowMs } from '../base/clock.js';
import { hasCode, warn } from '../base/errors.js';
import { Latch, pause } from '../base/pause.js';
import type { Steps } from '../base/steps.js';
import type { Content } from '../document/content.js';
import { callStore } from '../ports/store-call.js';
import type { StoreChange, StoreHold, Waiting } from '../ports/store.js';
import { stateOf } from '../stm/access.js';
import type { Attempt } from '../stm/attempt.js';
import { Cell, Reservation } from '../stm/cell.js';
import type { Address } from './address.js';
import { View } from './snapshot.js';
import { Slot } from './stored-cell.js';

/** The slots that a transaction needs to hold, and which of them it may change. */
export type Claims = Map<Slot, { readonly address: Address; readonly isWrite: boolean }>;

/** The last turn in line for each slot. */
const lastTurns = new WeakMap<Slot, Turn>();

/**
 * One turn at some slots: wait in line, hold them in the store, gather writes in a private
 * overlay, persist, release, and only then publish. The store's hold is what makes it safe; the
 * line only spares this instance's transactions from polling each other's locks.
 */
export class Turn {
  /** The states that attempts in this turn see: what was held, then what each has written. */
  readonly overlay = new Map<Cell, unknown>();
  readonly reservation = new Reservation();
  readonly #ended: Latch;
  readonly #slots: Slot[];
  /** For each cell that an attempt has changed, the state that it had before any did. */
  readonly #before = new Map<Cell, unknown>();
  /** The cells to write even if their state is the same. */
  readonly #forced = new Set<Cell>();
  readonly #attempts: Attempt[] = [];
  #ahead: Turn[] = [];
  #hold: StoreHold | undefined;
  #stage: 'waiting' | 'persisting' | 'committed' = 'waiting';

  /** @param skipsLine For a turn that one ahead may be waiting for, from inside `exclusively`. */
  constructor(
    readonly claims: Claims,
    skipsLine: boolean,
  ) {
    this.#slots = [...claims.keys()].sort((a, b) => (a.key < b.key ? -1 : 1));
    this.#ended = new Latch(this.path);
    if (skipsLine) return;
    this.#ahead = [...new Set(this.#slots.flatMap((slot) => lastTurns.get(slot) ?? []))];
    for (const slot of this.#slots) lastTurns.set(slot, this);
  }

  /** The turn that is last in line for `slot`. */
  static lastAt(slot: Slot): Turn | undefined {
    return lastTurns.get(slot);
  }

  /** The key that errors name: the first that may be written. */
  get path(): string | undefined {
    return (this.#slots.find((slot) => this.claims.get(slot)!.isWrite) ?? this.#slots[0])?.key;
  }

  /** Whether it holds all of `claims`, for writing where they write. */
  covers(claims: Claims): boolean {
    return [...claims].every(([slot, { isWrite }]) => {
      const held = this.claims.get(slot);
      return held !== undefined && (held.isWrite || !isWrite);
    });
  }

  /** Whether it covers `claims`, and asks the store just what they would. */
  suits(claims: Claims): boolean {
    if (!this.covers(claims)) return false;
    return [...claims].every(([slot, { address }]) =>
      address.isLike(this.claims.get(slot)!.address),
    );
  }

  /** Waits in line, and then for the store. Past `deadline` the store still gets one try. */
  *acquire({ deadline, signal, spinCount }: Waiting, isLong: boolean): Steps {
    for (const turn of this.#ahead) {
      yield* pause({ until: turn.#ended, signal, ms: deadline - nowMs() });
      if (turn.#stage !== 'waiting') yield* pause({ until: turn.#ended, signal });
    }
    const store = this.#slots[0]?.store;
    if (!store) return;
    const claims = this.#slots.map((slot) => {
      const { address, isWrite } = this.claims.get(slot)!;
      return { ...address.request(slot), isWrite };
    });
    const patience = {
      timeoutMs: Math.max(deadline - nowMs(), 0),
      signal,
      spinCount,
      isLong,
    };
    this.#hold = yield* callStore(this.path!, () => store.hold(claims, patience), signal);
  }

  /** Takes in what the store holds, once no commit has a slot reserved. Gives the view of it. */
  open(): View | undefined {
    this.#slots.forEach((slot, i) => {
      slot.accept(this.#hold!.entries[i]!);
      this.overlay.set(slot, slot.state);
    });
    // A subscriber whose first read is still under way starts from this, and so hears the commit.
    if (Cell.hasNews) defer(Cell.announce);
    const targets = new Map([...this.claims].map(([slot, { address }]) => [slot, address]));
    return this.#slots[0] && View.ofHeld(this.#slots[0].store, targets);
  }

  /** Adds a valid, resolved attempt to the commit. */
  include(attempt: Attempt): void {
    this.#attempts.push(attempt);
    for (const access of attempt.accesses) {
      const { cell } = access;
      const state = stateOf(cell, this.overlay);
      const isChange = attempt.replaces(access, state);
      if (isChange || (attempt.guards(access) && !(cell instanceof Slot)))
        this.reservation.add(cell);
      if (!isChange) continue;
      if (!attempt.transaction.settings.dirtyCheck) this.#forced.add(cell);
      if (!this.#before.has(cell)) this.#before.set(cell, state);
      this.overlay.set(cell, access.next);
    }
  }

  /** Makes the writes durable. Gives false if the hold was overtaken and nothing was written. */
  *persist(): Steps<boolean> {
    this.#stage = 'persisting';
    for (const attempt of this.#attempts) checkEncodable(attempt);
    const changes = this.#slots.flatMap((slot) => this.#changeTo(slot) ?? []);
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

  #changeTo(slot: Slot): StoreChange | undefined {
    const latest = this.overlay.get(slot) as Content;
    const content = latest.encode?.() ?? latest;
    this.overlay.set(slot, content);
    const wasThere = (this.#before.get(slot) as Content | undefined)?.bytes;
    if (!this.#isChanged(slot) || !(content.bytes ?? wasThere)) return undefined;
    return { key: slot.key, bytes: content.bytes, rescueSuffix: content.rescueSuffix };
  }

  /** Against what was held, not what is known now: they differ if the hold has been overtaken. */
  #isChanged(cell: Cell): boolean {
    if (!this.#before.has(cell)) return false;
    return this.#forced.has(cell) || !cell.same(this.#before.get(cell), this.overlay.get(cell));
  }

  /** Releases the hold, publishes what was committed, and lets the next turn go. */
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
        if (this.#isChanged(cell)) cell.publish(published(cell, state));
      }
    }
    this.reservation.release();
    this.#leaveLine();
  }

  /** A turn that gave up early keeps its place, so that those behind still wait for those ahead. */
  #leaveLine(): void {
    this.#ahead = this.#ahead.filter((turn) => !turn.#ended.isMet());
    const [next] = this.#ahead;
    if (next) return void next.#ended.listen(() => this.#leaveLine());
    for (const slot of this.#slots) if (lastTurns.get(slot) === this) lastTurns.delete(slot);
    this.#ended.open();
  }
}

/** Once damaged bytes have been rescued, later writes must not ask for that again. */
function published(cell: Cell, state: unknown): unknown {
  if (!(cell instanceof Slot)) return state;
  const content = state as Content;
  return content.rescueSuffix === undefined ? content : { bytes: content.bytes };
}

/** A postponed value that could not be encoded has failed whoever needed its bytes, not its writer. */
function checkEncodable({ accesses }: Attempt): void {
  for (const { cell, next } of accesses) {
    const content = next as Content;
    if (cell instanceof Slot && content.isRefused) content.encode!();
  }
}
