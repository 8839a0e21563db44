import { defer } from '../base/clock.js';
import { awaiting, pause } from '../base/pause.js';
import { runAsync, type Steps } from '../base/steps.js';
import type { Content } from '../document/content.js';
import { callStore } from '../ports/store-call.js';
import type { Loader, Store, StoreEntry, StorePatience } from '../ports/store.js';
import { Cell } from '../stm/cell.js';
import type { Address } from './address.js';
import type { StoredCell } from './stored-cell.js';

/** Cells of one store, each with an address that leads to it. */
export type Targets = ReadonlyMap<StoredCell, Address>;

/** The entry that a store gave for each cell, and the cell's content when the load began. */
type Fetched = { cell: StoredCell; before: Content; entry: StoreEntry }[];

/**
 * Updates the cells to one instant of their store. It changes nothing and returns false if that
 * would show a commit of this instance before it is published, or would undo one that has been
 * published.
 */
export function* refresh(
  store: Store,
  targets: Targets,
  patience: StorePatience,
  loader?: Loader,
): Steps<boolean> {
  const fetched =
    store.isSync || loader
      ? yield* fetchEntries(loader ?? store, targets, patience)
      : yield* awaiting(fetchShared(store, targets, patience), patience.signal);
  for (const { cell, before, entry } of fetched) {
    if (cell.same(cell.state, entry) || (cell.state === before && !cell.reservation)) continue;
    if (cell.reservation) yield* pause({ until: cell.reservation, signal: patience.signal });
    return false;
  }
  accept(fetched);
  return true;
}

/** Updates cells from the entries that were loaded for them. */
export function accept(fetched: readonly { cell: StoredCell; entry: StoreEntry }[]): void {
  for (const { cell, entry } of fetched) cell.accept(entry);
  // Observers are told later, so that the caller's body runs on these states before a listener can
  // commit.
  if (Cell.hasPendingNotifications) defer(Cell.notifyObservers);
}

/** Loads the entries of the cells, and leaves the cells unchanged. */
export function* fetchEntries(
  store: Pick<Store, 'load' | 'list'>,
  targets: Targets,
  patience: StorePatience,
): Steps<Fetched> {
  const asked = [...targets.keys()].map((cell) => ({ cell, before: cell.state }));
  const requests = [...targets].map(([cell, address]) => address.request(cell));
  const method = store.list && requests.some(({ isPrefix }) => isPrefix) ? 'list' : 'load';
  const load = () => store[method]!(requests, patience);
  const entries = yield* callStore(requests[0]!.key, load, patience.signal);
  return asked.map((each, i) => ({ ...each, entry: entries[i]! }));
}

interface SharedLoad {
  readonly fetched: Promise<Fetched>;
  isUnderWay: boolean;
}

/** The latest load of each set of cells, under the first cell of the set. */
const sharedLoads = new WeakMap<StoredCell, Map<string, SharedLoad>>();

/**
 * Shares one load among callers that want the same cells with the same time limit. A load that has
 * started may miss a commit that a later caller must see, so later callers share the next load.
 */
function fetchShared(
  store: Store,
  targets: Targets,
  { timeoutMs }: StorePatience,
): Promise<Fetched> {
  const [first] = targets.keys();
  const loads = sharedLoads.get(first!) ?? new Map<string, SharedLoad>();
  sharedLoads.set(first!, loads);
  const wanted = [...targets].map(([cell, at]) => [cell.key, at.kind, at.request(cell).maxBytes]);
  const id = JSON.stringify([timeoutMs, wanted]);
  const latest = loads.get(id);
  if (latest && !latest.isUnderWay) return latest.fetched;

  const start = async () => {
    load.isUnderWay = true;
    try {
      return await runAsync(fetchEntries(store, targets, { timeoutMs }));
    } finally {
      if (loads.get(id) === load) loads.delete(id);
    }
  };
  const load = { isUnderWay: false, fetched: Promise.resolve(latest?.fetched).then(start, start) };
  loads.set(id, load);
  return load.fetched;
}
