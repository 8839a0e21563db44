import { nowMs } from '../../base/clock.js';
import { attachUnsaved, hasCode, TFileError, usageError } from '../../base/errors.js';
import { runAsync, runInFlight, type Steps } from '../../base/steps.js';
import type { ReadonlyRef, TransactionOptions, Tx } from '../../stm/api.js';
import { Attempt } from '../../stm/attempt.js';
import type { Cell } from '../../stm/cell.js';
import type { Engine } from '../../stm/engine.js';
import { runInExclusiveScope } from '../../stm/exclusive-scope.js';
import { notifyObservers } from '../../stm/running.js';
import { type Settings, withOptions } from '../../stm/settings.js';
import { isWritable, type Source, sourceOf } from '../../stm/source.js';
import { resultOf, type Transaction } from '../../stm/transaction.js';
import { BoxTransaction } from '../box-transaction.js';
import { Box } from '../box.js';
import { type Claims, onlyStore } from '../claims.js';
import { PendingCommit } from './pending-commit.js';
import { StoredCell, UNLOADED } from '../stored-cell.js';

/**
 * A ref that was passed to `exclusively`, and whether the body may write it. A part stands for its
 * whole ref.
 */
interface Declared {
  readonly source: Source;
  readonly isWrite: boolean;
}

/** `exclusively`, in the instance `engine`. */
export async function runExclusively<T>(
  engine: Engine,
  refs: Iterable<ReadonlyRef<unknown>>,
  body: (tx: Tx) => T,
  options: TransactionOptions | undefined,
  defaults: Settings,
): Promise<Awaited<T>> {
  if (typeof (refs as Partial<typeof refs> | undefined)?.[Symbol.iterator] !== 'function') {
    throw usageError('exclusively() takes the refs to hold first, in an array.');
  }
  const transaction = engine.newTransaction(body, withOptions(defaults, options), false);
  const { checkAccess, settings } = transaction;
  const declared = [...refs].flatMap((ref) => {
    const part = sourceOf(ref, engine);
    const source = part.root ?? part;
    const mayWrite = isWritable(ref) && !settings.readonly;
    const held = source.inputsToHold?.() ?? [{ source, isWrite: true }];
    return held.map((each) => ({ ...each, isWrite: each.isWrite && mayWrite }));
  });
  for (;;) {
    settings.signal?.throwIfAborted();
    transaction.checkAccess = checkAccess;
    const attempt = await new ExclusiveRun(transaction, declared).run(body);
    if (transaction.finishAttempt(attempt)) return resultOf(attempt) as Awaited<T>;
    await runAsync(transaction.prepareRerun(attempt));
  }
}

/** One run of the body: it locks the refs, runs the body once, commits and releases. */
class ExclusiveRun {
  readonly #commit: PendingCommit;
  readonly #cells = new Set<Cell>();
  readonly #attempt: Attempt;
  /** Locks the listings of directories whose entries the body has added or removed. */
  #listingLocks: PendingCommit | undefined;

  constructor(
    private readonly transaction: Transaction,
    private readonly declared: readonly Declared[],
  ) {
    // This attempt never runs the body. It only finds out which cells the refs lead to.
    const probe = new Attempt(transaction);
    const boxes = BoxTransaction.of(probe);
    boxes.startAttempt();
    const written = new Set<Cell>();
    for (const { source, isWrite } of declared) {
      this.#cells.add(source.cell(probe));
      if (isWrite) written.add(source.cell(probe));
    }
    const claims = boxes.touched.claims(probe);
    for (const [cell, { address }] of claims)
      claims.set(cell, { address, isWrite: written.has(cell) });
    onlyStore(claims);
    this.#commit = new PendingCommit(claims, transaction.checkAccess !== undefined);
    this.#attempt = new Attempt(transaction, this.#commit.overlay);
  }

  async run(body: (tx: Tx) => unknown): Promise<Attempt> {
    const [transaction, attempt] = [this.transaction, this.#attempt];
    try {
      await runInFlight(this.#acquire());
      await runInExclusiveScope(this.#cells, async () => {
        try {
          transaction.close(attempt, await body(transaction.open(attempt)), false, false);
        } catch (error) {
          transaction.close(attempt, error, true, false);
        }
      });
    } catch (error) {
      if (attempt.status === 'running') attempt.end('failed', error);
    }
    await runInFlight(this.#finish());
    return attempt;
  }

  *#acquire(): Steps {
    const { lockTimeout, signal, spinCount } = this.transaction.settings;
    const [commit, attempt] = [this.#commit, this.#attempt];
    const deadline = nowMs() + lockTimeout;
    yield* commit.lock({ deadline, signal, spinCount }, true);
    for (let held; (held = [...this.#cells].find((cell) => cell.reservation));) {
      yield* held.reservation!.wait(deadline, signal);
    }
    signal?.throwIfAborted();
    commit.reservation.holder = `${this.transaction.title} in exclusively() or begin()`;
    for (const cell of this.#cells) if (!(cell instanceof StoredCell)) commit.reservation.add(cell);

    const boxes = BoxTransaction.of(attempt);
    const snapshot = commit.open();
    // A symlink may have changed while we waited. The next run locks its new target, or reports why
    // it cannot.
    if (!boxes.touched.areUnmoved(snapshot)) attempt.unwind('reload');
    boxes.enterLocks(snapshot);
    boxes.startAttempt();
    // The body may add or remove the entries that it holds, which changes their directory's
    // listing.
    for (const { source } of this.declared) if (source instanceof Box) source.parent?.cell(attempt);
    this.transaction.checkAccess = (cell) => {
      if (this.#cells.has(cell)) return;
      throw usageError(
        'exclusively() holds only the refs that it was given. Add this one to its list; a tmap or tset cannot be held.',
      );
    };
    // Every ref is read now. So a retry waits for any of them, and no later read can force a rerun.
    for (const { source } of this.declared) {
      if (source instanceof Box) source.settled(attempt.read(source.cell(attempt)), attempt);
      else attempt.read(source.cell(attempt));
    }
    notifyObservers();
  }

  *#finish(): Steps {
    const [commit, attempt] = [this.#commit, this.#attempt];
    try {
      if (attempt.status === 'returned') {
        this.transaction.settings.signal?.throwIfAborted();
        const claims = BoxTransaction.of(attempt).touched.claims(attempt);
        const listings = [...claims].filter(
          ([cell, claim]) => claim.isLockOnly && !commit.claims.has(cell),
        );
        for (const [cell] of listings) claims.delete(cell);
        yield* this.#lockListings(
          new Map(listings.filter(([cell]) => attempt.access(cell).wasWritten)),
        );
        if (!commit.covers(claims)) {
          throw usageError(
            'exclusively() was given only a read-only view of a ref that it wrote. Give it the ref.',
          );
        }
      }
      if (attempt.status === 'returned' && attempt.prepare(commit.overlay)) {
        commit.reservation.holder = undefined;
        commit.include(attempt);
        if (!(yield* commit.persist())) throw conflictError(commit.path);
        attempt.status = 'committed';
      }
    } catch (error) {
      if (error instanceof TFileError) attachUnsaved(error, (ref) => this.#unsaved(ref));
      attempt.end('failed', error);
    }
    yield* commit.end();
    if (this.#listingLocks) yield* this.#listingLocks.end();
    BoxTransaction.of(attempt).leaveLocks();
    notifyObservers();
  }

  /** Listings are locked only now, so that a long body does not keep others from adding entries. */
  *#lockListings(claims: Claims): Steps {
    if (claims.size === 0) return;
    const { lockTimeout, signal, spinCount } = this.transaction.settings;
    const deadline = nowMs() + lockTimeout;
    this.#listingLocks = new PendingCommit(claims, true);
    yield* this.#listingLocks.lock({ deadline, signal, spinCount }, false);
    for (const cell of claims.keys()) {
      while (cell.reservation) yield* cell.reservation.wait(deadline, signal);
      this.#commit.overlay.set(cell, UNLOADED);
    }
  }

  #unsaved(ref: ReadonlyRef<unknown>): unknown {
    const attempt = this.#attempt;
    const source = sourceOf(ref, this.transaction.engine);
    try {
      return attempt.access(source.cell(attempt)).wasWritten ? source.read(attempt) : undefined;
    } catch (error) {
      // The ref is not one of those that were held.
      if (hasCode(error, 'TFILE_USAGE')) return undefined;
      throw error;
    }
  }
}

function conflictError(path: string | undefined): TFileError {
  return new TFileError(
    'TFILE_CONFLICT',
    `${path} or another of its refs was edited, or lost its lock, while exclusively() ran. ` +
      'Nothing was written; error.unsaved(ref) has the values, to write again.',
    { path },
  );
}
