import { defer } from '../base/clock.js';
import { awaiting, pause } from '../base/pause.js';
import { runAsync, type Steps } from '../base/steps.js';
import type { Content } from '../document/content.js';
import { callStore } from '../ports/store-call.js';
import type { Store, StoreEntry, StorePatience } from '../ports/store.js';
import { Cell } from '../stm/cell.js';
import type { Address } from './address.js';
import type { Slot } from './stored-cell.js';

/** Slots of one store, each with an address that leads to it. */
export type Targets = ReadonlyMap<Slot, Address>;

/** What a store said of each slot, and what the slot held when it was asked. */
type Answer = { slot: Slot; before: Content; entry: StoreEntry }[];

/**
 * Brings the slots up to one instant of their store. Gives false, and changes nothing, if that
 * would show a commit of this instance before it is published or take one back afterwards.
 */
export function* refresh(store: Store, targets: Targets, patience: StorePatience): Steps<boolean> {
  const answer = store.isSync
    ? yield* ask(store, targets, patience)
    : yield* awaiting(askTogether(store, targets, patience), patience.signal);

  for (const { slot, before, entry } of answer) {
    if (slot.same(slot.state, entry) || (slot.state === before && !slot.reservation)) continue;
    if (slot.reservation) yield* pause({ until: slot.reservation, signal: patience.signal });
    return false;
  }
  for (const { slot, entry } of answer) slot.accept(entry);
  // Not at once: the caller's body has to run on these states before any listener can commit.
  if (Cell.hasNews) defer(Cell.announce);
  return true;
}

/** Loads the slots without changing them. */
export function* ask(store: Store, targets: Targets, patience: StorePatience): Steps<Answer> {
  const asked = [...targets.keys()].map((slot) => ({ slot, before: slot.state }));
  const requests = [...targets].map(([slot, address]) => address.request(slot));
  const load = () => store.load(requests, patience);
  const entries = yield* callStore(requests[0]!.key, load, patience.signal);
  return asked.map((question, i) => ({ ...question, entry: entries[i]! }));
}

interface SharedLoad {
  readonly answer: Promise<Answer>;
  isUnderWay: boolean;
}

/** The latest load of each set of slots, under the first slot of the set. */
const sharedLoads = new WeakMap<Slot, Map<string, SharedLoad>>();

/**
 * One load for all who want the same slots, with the same patience. A load that is under way may have missed a commit
 * that a newcomer must see, so newcomers share the next.
 */
function askTogether(
  store: Store,
  targets: Targets,
  { timeoutMs }: StorePatience,
): Promise<Answer> {
  const [first] = targets.keys();
  const loads = sharedLoads.get(first!) ?? new Map<string, SharedLoad>();
  sharedLoads.set(first!, loads);
  const wanted = [...targets].map(([slot, at]) => [slot.key, at.request(slot).maxBytes]);
  const id = JSON.stringify([timeoutMs, wanted]);
  const latest = loads.get(id);
  if (latest && !latest.isUnderWay) return latest.answer;

  const start = async () => {
    load.isUnderWay = true;
    try {
      return await runAsync(ask(store, targets, { timeoutMs }));
    } finally {
      if (loads.get(id) === load) loads.delete(id);
    }
  };
  const load = { isUnderWay: false, answer: Promise.resolve(latest?.answer).then(start, start) };
  loads.set(id, load);
  return load.answer;
}
