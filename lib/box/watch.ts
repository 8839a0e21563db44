import { defer, nowMs, startTimer, stopTimer } from '../base/clock.js';
import { type Condition, pause, selfDeadlock } from '../base/pause.js';
import { runAsync, runUnlessWaiting, type Steps } from '../base/steps.js';
import { watchChecks } from '../base/time-slices.js';
import { Cell } from '../stm/cell.js';
import { notifyObservers } from '../stm/running.js';
import { DEFAULT_SETTINGS } from '../stm/settings.js';
import type { Address } from './address.js';
import { fetchEntries, refresh } from './load.js';
import { type StoredCell, UNLOADED } from './stored-cell.js';

const PATIENCE = { timeoutMs: DEFAULT_SETTINGS.lockTimeout };

/** How often a sync retry, which hears no events, looks at the store. */
const SYNC_POLL_MS = 10;

/** How long after a load has failed it is tried again. */
const RECHECK_MS = 1000;

const stopWhenCollected = new FinalizationRegistry<() => void>((stop) => stop());

/** Follows one box in its store, while it has observers or `watch: true`. */
export class Watch {
  /** The loaded cell that the box led to before it moved, as when a symlink is swapped. */
  formerCell: StoredCell | undefined;
  readonly #observers = new Set<() => void>();
  #stop: (() => void) | undefined;
  #cell: StoredCell | undefined;
  #isPinned = false;
  #isChecking = false;
  #hasHint = false;
  #recheck: NodeJS.Timeout | undefined;

  constructor(readonly address: Address) {}

  /** Keeps watching even with no observer. That keeps neither the process nor the box alive. */
  pin(): void {
    this.#isPinned = true;
    if (!this.#stop) this.#restart();
  }

  /** Calls `observer` when the content changes or cannot be loaded. */
  observe(observer: () => void): () => void {
    if (this.#observers.size === 0) {
      this.#restart(true);
      // The store may have changed since the observer read it.
      defer(() => this.#hint());
    }
    this.#observers.add(observer);
    const stopKeepingAlive = this.address.store.isLocal ? undefined : keepProcessAlive();
    return () => {
      if (!this.#observers.delete(observer)) return;
      stopKeepingAlive?.();
      if (this.#observers.size > 0) return;
      if (this.#isPinned) this.#restart();
      else this.#end();
    };
  }

  /** Listens to the store and to the current cell, in place of any earlier listening. */
  #restart(isObserved = this.#observers.size > 0): void {
    const { address } = this;
    const cell = (this.#cell = address.cell);
    // Without observers the store refers to this watch only weakly, so the box can be collected.
    const stop = Watch.#listen(address, isObserved ? { deref: () => this } : new WeakRef(this));
    this.#end();
    this.#stop = stop;
    if (!isObserved) stopWhenCollected.register(this, stop, this);
    address.onMove = () => {
      if (cell && cell.state !== UNLOADED) this.formerCell = cell;
      this.#restart();
      if (this.#cell !== cell) defer(() => this.#notifyObservers());
    };
  }

  /** It is static so that its closures hold nothing of the watch but `target`. */
  static #listen(address: Address, target: { deref(): Watch | undefined }): () => void {
    const forward = (action: (watch: Watch) => void) => () => {
      const watch = target.deref();
      if (watch) action(watch);
    };
    const unwatch = address.store.watch(
      address.key,
      forward((watch) => watch.#hint()),
      address.kind === 'listing',
    );
    const unobserve = address.cell?.observe(forward((watch) => watch.#notifyObservers()));
    return () => [unwatch(), unobserve?.()];
  }

  #end(): void {
    stopWhenCollected.unregister(this);
    this.#stop?.();
    this.#stop = this.address.onMove = undefined;
  }

  #notifyObservers(): void {
    Cell.markDue(this.#observers);
    notifyObservers();
  }

  #hint(): void {
    this.#hasHint = true;
    if (this.#isChecking) return;
    this.#isChecking = true;
    // The check is deferred, since the caller may be a store in the middle of a commit.
    defer(() => void runAsync(this.#check()));
  }

  *#check(): Steps {
    while (this.#hasHint) {
      yield* watchChecks.take();
      if (!this.#stop) break;
      this.#hasHint = false;
      try {
        if (!this.address.cellIfCurrent()) yield* this.#compare();
      } catch {
        // Each observer gets this error when it reads the box.
        this.address.cell?.markDirty();
        this.#notifyObservers();
        // The store may not hint again, so the load is retried on a timer.
        stopTimer(this.#recheck);
        this.#recheck = startTimer(() => this.#hint(), RECHECK_MS).unref();
      }
    }
    this.#isChecking = false;
    notifyObservers();
  }

  /**
   * Rereads the key after a hint. With observers the cell is updated, and without any it is marked
   * dirty.
   */
  *#compare(): Steps {
    const { address } = this;
    const cell = address.locate();
    if (cell.reservation) {
      yield* pause({ until: cell.reservation });
      yield* watchChecks.take();
    }
    const target = new Map([[cell, address]]);
    if (this.#observers.size > 0) {
      if (!(yield* refresh(address.store, target, PATIENCE))) this.#hasHint = true;
    } else if (!cell.isDirty) {
      const { before, entry } = (yield* fetchEntries(address.store, target, PATIENCE))[0]!;
      if (cell.state !== before || cell.reservation) this.#hasHint = true;
      else if (cell.same(before, entry)) cell.accept(entry);
      else cell.markDirty();
    }
  }

  /**
   * Reloads without waiting. Returns true if the body must rerun even though the cell may be
   * unchanged.
   */
  poll(): boolean {
    const { address } = this;
    const before = address.cell;
    try {
      if (address.cellIfCurrent()) return false;
      const target = new Map([[address.locate(), address]]);
      const isDone = runUnlessWaiting(refresh(address.store, target, PATIENCE));
      return !isDone || address.cell !== before;
    } catch {
      // The body gets this error when it reads the box again.
      return true;
    }
  }
}

/** A condition that is met when any of these boxes is changed from outside. */
export function changeOf(watches: readonly Watch[]): Condition {
  const pollable = watches.filter(({ address }) => address.store.isSync);
  let polledAt = nowMs();
  return {
    listen(wake) {
      const stops = watches.map((watch) => watch.observe(wake));
      return () => stops.forEach((stop) => stop());
    },
    isMet() {
      if (nowMs() - polledAt < SYNC_POLL_MS) return false;
      polledAt = nowMs();
      return pollable.some((watch) => watch.poll());
    },
    deadlock: watches.every(({ address }) => address.store.isLocal) ? selfDeadlock : undefined,
  };
}

let keptAliveCount = 0;
let keepAliveTimer: NodeJS.Timeout | undefined;

/**
 * Keeps the process alive until the returned function is called. A store's watcher does not do
 * that.
 */
function keepProcessAlive(): () => void {
  if (keptAliveCount++ === 0) keepAliveTimer = startTimer(() => keepAliveTimer?.refresh(), 2 ** 30);
  return () => {
    if (--keptAliveCount === 0) stopTimer(keepAliveTimer);
  };
}
