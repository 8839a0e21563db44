import { defer } from '../base/clock.js';
import { awaiting, pause } from '../base/pause.js';
import { runAsync, type Steps } from '../base/steps.js';
import type { Content } from '../document/content.js';
import { callStore } from '../ports/store-call.js';
import type {
  LoadedAhead,
  ReadAhead,
  Store,
  StoreEntry,
  StorePatience,
  StoreRequest,
  StoreResult,
} from '../ports/store.js';
import { Cell } from '../stm/cell.js';
import type { Address } from './address.js';
import { currentUpdate, type StoredCell } from './stored-cell.js';

/** Cells of one store, each with an address that leads to it. */
export type Targets = ReadonlyMap<StoredCell, Address>;

/** The entry that a store gave for each cell, and the cell's content when the load began. */
type Fetched = { cell: StoredCell; before: Content; entry: StoreEntry }[];

/**
 * Updates the cells to one instant of their store. It changes nothing and returns false if that
 * would show a commit of this instance before it is published, or would undo one that has been
 * published.
 */
export function* refresh(store: Store, targets: Targets, patience: StorePatience): Steps<boolean> {
  const fetched = store.isSync
    ? yield* fetchEntries(store, targets, patience)
    : yield* awaiting(fetchShared(store, targets, patience), patience.signal);
  return yield* acceptAll(fetched, patience);
}

/**
 * Updates one more cell to the instant of an earlier load, without waiting. Returns whether it
 * could.
 */
export type LateLoad = (cell: StoredCell, address: Address) => boolean;

/**
 * `refresh`, for a store that can read ahead. If the keys fitted, it also gives their `LateLoad`.
 */
export function* refreshAhead(
  store: Store,
  targets: Targets,
  patience: StorePatience,
  ahead: ReadAhead,
): Steps<{ isDone: boolean; loadLate: LateLoad | undefined }> {
  const startedAt = currentUpdate();
  let find: LoadedAhead['find'];
  const fetched = yield* fetchEntries(store, targets, patience, function* (requests) {
    const loaded = yield* callStore(
      requests[0]!.key,
      () => store.loadAhead!(requests, patience, ahead),
      patience.signal,
    );
    ({ find } = loaded);
    return loaded.entries;
  });
  const loadLate: LateLoad = (cell, address) => {
    const entry = find!(address.request(cell));
    // A cell that was updated during the load may be newer than the entry, as in `refresh`.
    const isUntouched = cell.updatedAt <= startedAt && !cell.reservation;
    if (!entry || !(isUntouched || cell.same(cell.state, entry))) return false;
    accept([{ cell, entry }]);
    return true;
  };
  return { isDone: yield* acceptAll(fetched, patience), loadLate: find && loadLate };
}

function* acceptAll(fetched: Fetched, patience: StorePatience): Steps<boolean> {
  for (const { cell, before, entry } of fetched) {
    if (cell.same(cell.state, entry) || (cell.state === before && !cell.reservation)) continue;
    if (cell.reservation) yield* pause({ until: cell.reservation, signal: patience.signal });
    return false;
  }
  accept(fetched);
  return true;
}

function accept(fetched: readonly { cell: StoredCell; entry: StoreEntry }[]): void {
  for (const { cell, entry } of fetched) cell.accept(entry);
  // Observers are told later, so that the caller's body runs on these states before a listener can
  // commit.
  if (Cell.hasPendingNotifications) defer(Cell.notifyObservers);
}

/** Loads the entries of the cells, and leaves the cells unchanged. */
export function* fetchEntries(
  store: Store,
  targets: Targets,
  patience: StorePatience,
  load = (requests: StoreRequest[]): StoreResult<readonly StoreEntry[]> =>
    requests.some(({ isPrefix }) => isPrefix)
      ? store.list!(requests, patience)
      : store.load(requests, patience),
): Steps<Fetched> {
  const asked = [...targets.keys()].map((cell) => ({ cell, before: cell.state }));
  const requests = [...targets].map(([cell, address]) => address.request(cell));
  const entries = yield* callStore(requests[0]!.key, () => load(requests), patience.signal);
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
