import { defer, nowMs, startTimer, stopTimer } from '../base/clock.js';
import { type Condition, pause, selfDeadlock } from '../base/pause.js';
import { runAsync, runUnlessWaiting, type Steps } from '../base/steps.js';
import { announce } from '../stm/running.js';
import { DEFAULT_SETTINGS } from '../stm/settings.js';
import type { Address } from './address.js';
import { ask, refresh } from './load.js';
import { type Slot, UNLOADED } from './stored-cell.js';

const PATIENCE = { timeoutMs: DEFAULT_SETTINGS.lockTimeout };

/** How often a sync retry, which hears no events, looks at the store. */
const SYNC_POLL_MS = 10;

/** How long after a load has failed it is tried again. */
const RECHECK_MS = 1000;

const stopWhenCollected = new FinalizationRegistry<() => void>((stop) => stop());

/** Follows one box in its store, while it has observers or `watch: true`. */
export class Watch {
  /** The last loaded slot that the box was seen to leave, as when a symlink is swapped. */
  formerSlot: Slot | undefined;
  readonly #observers = new Set<() => void>();
  #stop: (() => void) | undefined;
  #slot: Slot | undefined;
  #isPinned = false;
  #isChecking = false;
  #hasHint = false;
  #recheck: NodeJS.Timeout | undefined;

  constructor(readonly address: Address) {}

  /** Keeps it on with no observer. That keeps neither the process nor the box alive. */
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
    const letGo = this.address.store.isLocal ? undefined : keepProcessAlive();
    return () => {
      if (!this.#observers.delete(observer)) return;
      letGo?.();
      if (this.#observers.size > 0) return;
      if (this.#isPinned) this.#restart();
      else this.#end();
    };
  }

  /** Listens to the store and to the current slot, in place of any earlier listening. */
  #restart(isObserved = this.#observers.size > 0): void {
    const { address } = this;
    const slot = (this.#slot = address.slot);
    // Without observers the store refers to this watch only weakly, so the box can be collected.
    const stop = Watch.#listen(address, isObserved ? { deref: () => this } : new WeakRef(this));
    this.#end();
    this.#stop = stop;
    if (!isObserved) stopWhenCollected.register(this, stop, this);
    address.onMove = () => {
      if (slot && slot.state !== UNLOADED) this.formerSlot = slot;
      this.#restart();
      if (this.#slot !== slot) defer(() => this.#tell());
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
    );
    const unobserve = address.slot?.observe(forward((watch) => watch.#tell()));
    return () => [unwatch(), unobserve?.()];
  }

  #end(): void {
    stopWhenCollected.unregister(this);
    this.#stop?.();
    this.#stop = this.address.onMove = undefined;
  }

  #tell(): void {
    for (const observer of [...this.#observers]) observer();
  }

  #hint(): void {
    this.#hasHint = true;
    if (this.#isChecking) return;
    this.#isChecking = true;
    // Never inside the caller, which may be a store in the middle of a commit.
    defer(() => void runAsync(this.#check()));
  }

  *#check(): Steps {
    while (this.#hasHint && this.#stop) {
      this.#hasHint = false;
      try {
        if (!this.address.warmSlot()) yield* this.#compare();
      } catch {
        // Observers meet the failure when they read for themselves.
        this.address.slot?.markDirty();
        this.#tell();
        // The store has given its hint, and need give no other.
        stopTimer(this.#recheck);
        this.#recheck = startTimer(() => this.#hint(), RECHECK_MS).unref();
      }
    }
    this.#isChecking = false;
    announce();
  }

  /** A hint proves nothing: reread, and then either take the news in or mark the slot dirty. */
  *#compare(): Steps {
    const { address } = this;
    const slot = address.locate();
    if (slot.reservation) yield* pause({ until: slot.reservation });
    const target = new Map([[slot, address]]);
    if (this.#observers.size > 0) {
      if (!(yield* refresh(address.store, target, PATIENCE))) this.#hasHint = true;
    } else if (!slot.isDirty) {
      const { before, entry } = (yield* ask(address.store, target, PATIENCE))[0]!;
      if (slot.state !== before || slot.reservation) this.#hasHint = true;
      else if (slot.same(before, entry)) slot.accept(entry);
      else slot.markDirty();
    }
  }

  /** Reloads without waiting, and says whether there is more to it than the slot will show. */
  poll(): boolean {
    const { address } = this;
    const before = address.slot;
    try {
      if (address.warmSlot()) return false;
      const target = new Map([[address.locate(), address]]);
      const isDone = runUnlessWaiting(refresh(address.store, target, PATIENCE));
      return !isDone || address.slot !== before;
    } catch {
      // The body meets the failure when it reads again.
      return true;
    }
  }
}

/** Met when any of these boxes is changed from outside. */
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

/** Watchers keep no process alive by themselves, so those who wait on one do it with this. */
function keepProcessAlive(): () => void {
  if (keptAliveCount++ === 0) keepAliveTimer = startTimer(() => keepAliveTimer?.refresh(), 2 ** 30);
  return () => {
    if (--keptAliveCount === 0) stopTimer(keepAliveTimer);
  };
}
