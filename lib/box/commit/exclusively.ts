import { nowMs } from '../../base/clock.js';
import { attachUnsaved, hasCode, TFileError, usageError } from '../../base/errors.js';
import { awaiting } from '../../base/pause.js';
import { runAsync, runInFlight, type Steps } from '../../base/steps.js';
import type { Content } from '../../document/content.js';
import type { HoldOptions } from '../../ports/store.js';
import type { ReadonlyRef, TransactionOptions, Tx } from '../../stm/api.js';
import { Attempt } from '../../stm/attempt.js';
import type { Cell } from '../../stm/cell.js';
import type { Engine } from '../../stm/engine.js';
import { runInExclusiveScope } from '../../stm/exclusive-scope.js';
import { notifyObservers } from '../../stm/running.js';
import { type Settings, withOptions } from '../../stm/settings.js';
import { isWritable, type Source, sourceOf } from '../../stm/source.js';
import { resultOf, type Transaction } from '../../stm/transaction.js';
import { BoxTransaction, encodeWrites } from '../box-transaction.js';
import { Box } from '../box.js';
import { type Claims, covers, onlyStore, pathOf } from '../claims.js';
import { StoredCell } from '../stored-cell.js';
import { withWaitNotice } from '../wait-notice.js';
import { Batch } from './batch.js';
import { commit, type Work } from './commit.js';
import { Turn } from './queue.js';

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
    const attempt = await runInFlight(runOnce(transaction, declared, body));
    if (transaction.finishAttempt(attempt)) return resultOf(attempt) as Awaited<T>;
    await runAsync(transaction.prepareRerun(attempt));
  }
}

function* runOnce(transaction: Transaction, declared: Declared[], body: (tx: Tx) => unknown) {
  if (declared.some(({ source }) => source.isStored)) yield* transaction.admit();
  return yield* new ExclusiveRun(transaction, declared, body).run();
}

/** One run of the body: it locks the refs, runs the body once, commits and releases. */
class ExclusiveRun implements Work {
  readonly claims: Claims;
  readonly turn: Turn;
  readonly batch = new Batch();
  readonly deadline: number;
  readonly limits: HoldOptions;
  readonly #cells = new Set<Cell>();
  readonly #attempt: Attempt;

  constructor(
    private readonly transaction: Transaction,
    private readonly declared: readonly Declared[],
    private readonly body: (tx: Tx) => unknown,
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
    const claims = (this.claims = boxes.touched.claims(probe));
    for (const [cell, { address }] of claims)
      claims.set(cell, { address, isWrite: written.has(cell) });
    onlyStore(claims);
    const { lockTimeout: timeoutMs, signal, spinCount } = transaction.settings;
    this.deadline = nowMs() + timeoutMs;
    this.limits = { timeoutMs, signal, spinCount, isLong: true };
    // Inside another `exclusively` it skips the queue, since a commit ahead may wait for that body.
    this.turn = new Turn(transaction.checkAccess ? [] : [...claims.keys()]);
    this.#attempt = new Attempt(transaction, this.batch.overlay);
  }

  *run(): Steps<Attempt> {
    const attempt = this.#attempt;
    const awaited = () => (this.turn.stage === 'waiting' ? this.claims : []);
    const outcome = yield* withWaitNotice(this.transaction, commit(this), awaited);
    const hasReturned = attempt.status === 'returned';
    if (hasReturned && outcome.kind === 'committed') attempt.status = 'committed';
    else if (hasReturned || attempt.status === 'running') {
      const error = 'error' in outcome ? outcome.error : conflictError(pathOf(this.claims));
      if (hasReturned && error instanceof TFileError)
        attachUnsaved(error, (ref) => this.#unsaved(ref));
      attempt.end('failed', error);
    }
    notifyObservers();
    return attempt;
  }

  *waitForCells(deadline: number): Steps {
    // A symlink may have changed while we waited. The next run locks its new target, or reports why
    // it cannot.
    if (!(yield* BoxTransaction.of(this.#attempt).touched.areUnmoved()))
      this.#attempt.unwind('reload');
    for (let held; (held = [...this.#cells].find((cell) => cell.reservation));)
      yield* held.reservation!.wait(deadline, this.limits.signal);
    this.limits.signal?.throwIfAborted();
  }

  *validate(lockMore: (claims: Claims) => Steps<unknown>): Steps {
    const [{ batch, limits }, attempt] = [this, this.#attempt];
    this.#readAll();
    // The body starts from the event loop, and never inside a sync call that is advancing commits.
    const runBody = () => runInExclusiveScope(this.#cells, () => this.#runBody());
    yield* awaiting(Promise.resolve().then(runBody));
    if (attempt.status !== 'returned') return;
    encodeWrites(attempt);

    // Listings are locked only now, so that a long body does not keep others from adding entries.
    const used = BoxTransaction.of(attempt).touched.claims(attempt);
    const listings: Claims = new Map();
    for (const [cell, claim] of used) {
      if (!claim.isLockOnly || this.claims.has(cell)) continue;
      used.delete(cell);
      if (attempt.access(cell).wasWritten) listings.set(cell, claim);
    }
    if (!covers(this.claims, used)) {
      throw usageError(
        'exclusively() was given only a read-only view of a ref that it wrote. Give it the ref.',
      );
    }
    yield* lockMore(listings);
    for (const cell of listings.keys()) {
      while (cell.reservation) yield* cell.reservation.wait(nowMs(), limits.signal);
      batch.open(cell, undefined);
    }
    limits.signal?.throwIfAborted();
    batch.reservation.holder = undefined;
    if (attempt.prepare(batch.overlay)) batch.include(attempt);
  }

  /** Reads every ref now. So a retry waits for any of them, and no later read can force a rerun. */
  #readAll(): void {
    const [{ reservation }, attempt] = [this.batch, this.#attempt];
    reservation.holder = `${this.transaction.title} in exclusively() or begin()`;
    for (const cell of this.#cells) if (!(cell instanceof StoredCell)) reservation.add(cell);

    const boxes = BoxTransaction.of(attempt);
    boxes.startAttempt();
    // The body may add or remove the entries that it holds, which changes their directory's
    // listing.
    for (const { source } of this.declared) source.parent?.cell(attempt);
    this.transaction.checkAccess = (cell) => {
      if (this.#cells.has(cell)) return;
      throw usageError(
        'exclusively() holds only the refs that it was given. Add this one to its list; a tmap or tset cannot be held.',
      );
    };
    for (const { source } of this.declared) {
      const state = attempt.read(source.cell(attempt));
      if (source instanceof Box) source.settled(state as Content, attempt);
    }
    notifyObservers();
  }

  async #runBody(): Promise<void> {
    const [{ transaction, body }, attempt] = [this, this.#attempt];
    try {
      transaction.close(attempt, { value: await body(transaction.open(attempt)) });
    } catch (error) {
      transaction.close(attempt, { error });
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
