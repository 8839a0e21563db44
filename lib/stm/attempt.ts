import type { Cell, Reservation } from './cell.js';
import type { Steps } from './steps.js';
import type { Transaction } from './transaction.js';

const NOTHING = Symbol('nothing');

/** What one attempt has done with one cell. */
export class Access {
  /** The state that it read, which must still hold when it commits. */
  seen: unknown = NOTHING;
  /** The state that it wrote. */
  next: unknown = NOTHING;
  /** Writes that need the old state but do not depend on it, so they wait for the commit. */
  deferred: ((state: unknown) => unknown)[] | undefined;

  constructor(readonly cell: Cell) {}

  get wasRead(): boolean {
    return this.seen !== NOTHING;
  }

  get wasWritten(): boolean {
    return this.next !== NOTHING || this.deferred !== undefined;
  }

  /** Whether it wrote anything but the state that it read. */
  get mayChange(): boolean {
    if (this.deferred) return true;
    return this.next !== NOTHING && !(this.wasRead && this.cell.same(this.seen, this.next));
  }
}

/** Where an attempt stands. */
export type Status =
  | 'running'
  /** The body returned `result`, and nothing is committed yet. */
  | 'returned'
  | 'committed'
  /** The transaction fails with `result`. */
  | 'failed'
  /** It sleeps until something that it read changes. */
  | 'retrying'
  /** It runs again, after its `remedy` if it has one. */
  | 'abandoned';

/** Unwinds a body. The attempt's status says why, so catching this changes nothing. */
const UNWIND: Error = Object.freeze(
  new Error('tfile is ending this attempt, to run the body again. Rethrow errors you do not know.'),
);

/** Up to this many cells, scanning the accesses is quicker than making an index. */
const SCAN_LIMIT = 8;

/** One run of a body: what it read and wrote, and how it ended. Nobody else sees its writes. */
export class Attempt {
  status: Status = 'running';
  result: unknown;
  remedy: (() => Steps<unknown>) | undefined;
  /** Set once the body has ended, so that a leaked `tx` is refused. */
  isOver = false;
  /** How much of the transaction's blocked time the `retryFor` calls so far have used. */
  spentMs = 0;
  /** The blocked time at which the earliest waiting `retryFor` is spent. */
  wakeAtMs = Infinity;

  readonly accesses: Access[] = [];
  #index: Map<Cell, Access> | undefined;
  /** How to undo each step of the innermost branch, if it is in one. */
  #undo: (() => void)[] | undefined;

  /** @param overlay States that stand in for the committed ones, as in a group commit. */
  constructor(
    readonly transaction: Transaction,
    private readonly overlay?: ReadonlyMap<Cell, unknown>,
  ) {}

  /** The record of what it has done with `cell`. */
  access(cell: Cell): Access {
    const known = this.#find(cell);
    if (known) return known;
    this.transaction.admit?.(cell);
    const access = new Access(cell);
    if (this.accesses.push(access) > SCAN_LIMIT) {
      this.#index ??= new Map(this.accesses.map((each) => [each.cell, each]));
      this.#index.set(cell, access);
    }
    return access;
  }

  #find(cell: Cell): Access | undefined {
    if (this.#index) return this.#index.get(cell);
    for (const access of this.accesses) if (access.cell === cell) return access;
    return undefined;
  }

  read<State>(cell: Cell<State>): State {
    const access = this.access(cell);
    if (access.next !== NOTHING) return access.next as State;
    if (access.seen === NOTHING) access.seen = stateOf(cell, this.overlay);
    return (access.deferred ? this.#applyDeferred(access, access.seen) : access.seen) as State;
  }

  write<State>(cell: Cell<State>, state: State): void {
    const access = this.access(cell);
    this.#remember(access);
    access.next = state;
    access.deferred = undefined;
  }

  /** Writes `change(state)` without reading: unless the body reads too, it runs at the commit. */
  defer<State>(cell: Cell<State>, change: (state: State) => State): void {
    const access = this.access(cell);
    if (access.wasRead || access.next !== NOTHING) return this.write(cell, change(this.read(cell)));
    this.#remember(access);
    (access.deferred ??= []).push(change as (state: unknown) => unknown);
  }

  #applyDeferred(access: Access, state: unknown): unknown {
    for (const change of access.deferred ?? []) state = change(state);
    this.write(access.cell, state);
    return state;
  }

  #remember(access: Access): void {
    if (!this.#undo) return;
    const { next, deferred } = access;
    const count = deferred?.length;
    this.#undo.push(() => Object.assign(access, { next, deferred: deferred?.slice(0, count) }));
  }

  /** Runs `body`, and takes back its writes unless it returns. Its reads count either way. */
  branch<T>(body: () => T): T {
    const outer = this.#undo;
    const undo: (() => void)[] = (this.#undo = []);
    const { spentMs } = this;
    try {
      const result = body();
      this.unwindIfEnded();
      for (const step of undo) outer?.push(step);
      return result;
    } catch (error) {
      for (const step of undo.reverse()) step();
      this.spentMs = spentMs;
      throw error;
    } finally {
      this.#undo = outer;
    }
  }

  retry(): never {
    this.status = 'retrying';
    throw UNWIND;
  }

  /** Ends the body here, so that it runs again once `remedy` is done. */
  abandon(remedy?: () => Steps<unknown>): never {
    this.end('abandoned');
    this.remedy = remedy;
    throw UNWIND;
  }

  /** Keeps a body that swallowed a retry from going on. */
  unwindIfEnded(): void {
    if (this.status !== 'running') throw UNWIND;
  }

  end(status: Status, result?: unknown): void {
    this.status = status;
    this.result = result;
  }

  /** Whether everything that it read still holds. */
  isValid(overlay?: ReadonlyMap<Cell, unknown>): boolean {
    for (const { cell, seen } of this.accesses) {
      if (seen !== NOTHING && !cell.same(seen, stateOf(cell, overlay))) return false;
    }
    return true;
  }

  /** The reservation on a cell that it wrote, if there is one. */
  blocker(): Reservation | undefined {
    for (const access of this.accesses) {
      if (access.cell.reservation && access.wasWritten) return access.cell.reservation;
    }
    return undefined;
  }

  /** Carries out the deferred writes, and says whether the attempt can still commit. */
  resolve(overlay?: ReadonlyMap<Cell, unknown>): boolean {
    try {
      for (const access of this.accesses) {
        if (access.deferred) this.#applyDeferred(access, stateOf(access.cell, overlay));
      }
    } catch (error) {
      if (this.status === 'returned') this.end('failed', error);
    }
    return this.status === 'returned';
  }

  /** Whether `access`, once resolved, gives its cell a new state. */
  changes({ cell, next }: Access, overlay?: ReadonlyMap<Cell, unknown>): boolean {
    return next !== NOTHING && !cell.same(stateOf(cell, overlay), next);
  }
}

/** The state of `cell`, as seen through `overlay`. */
export function stateOf(cell: Cell, overlay: ReadonlyMap<Cell, unknown> | undefined): unknown {
  return overlay?.has(cell) ? overlay.get(cell) : cell.state;
}
