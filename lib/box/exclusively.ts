import { nowMs } from '../base/clock.js';
import { hasCode, misuse, offerUnsaved, TFileError } from '../base/errors.js';
import { runAsync, runInFlight, type Steps } from '../base/steps.js';
import type { ReadonlyRef, TransactionOptions, Tx } from '../stm/api.js';
import { Attempt } from '../stm/attempt.js';
import type { Cell } from '../stm/cell.js';
import type { Engine } from '../stm/engine.js';
import { enclose } from '../stm/exclusive-scope.js';
import { announce } from '../stm/running.js';
import { type Settings, withOptions } from '../stm/settings.js';
import { isWritable, type Source, sourceOf } from '../stm/source.js';
import { resultOf, type Transaction } from '../stm/transaction.js';
import { onlyStore, Session } from './box-transaction.js';
import { Box } from './box.js';
import { Turn } from './pending-commit.js';
import { Slot } from './stored-cell.js';

/** The whole of a ref that was declared, and whether the body may write it. */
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
    throw misuse('exclusively() takes the refs to hold first, in an array.');
  }
  const transaction = engine.newTransaction(body, withOptions(defaults, options), false);
  const { admit, settings } = transaction;
  const declared = Array.from(refs, (ref) => {
    const source = sourceOf(ref, engine);
    return { source: source.root ?? source, isWrite: isWritable(ref) && !settings.readonly };
  });
  for (;;) {
    settings.signal?.throwIfAborted();
    transaction.admit = admit;
    const attempt = await new Tenure(transaction, declared).run(body);
    if (transaction.retire(attempt)) return resultOf(attempt) as Awaited<T>;
    await runAsync(transaction.prepareRerun(attempt));
  }
}

/** One spell of holding the refs: lock, run the body once, commit, release. */
class Tenure {
  readonly #turn: Turn;
  readonly #cells = new Set<Cell>();
  readonly #attempt: Attempt;

  constructor(
    private readonly transaction: Transaction,
    private readonly declared: readonly Declared[],
  ) {
    const survey = new Attempt(transaction);
    const session = Session.of(survey);
    session.reset();
    const written = new Set<Cell>();
    for (const { source, isWrite } of declared) {
      this.#cells.add(source.cell(survey));
      if (isWrite) written.add(source.cell(survey));
    }
    const claims = session.touchedBy(survey);
    for (const [slot, { address }] of claims)
      claims.set(slot, { address, isWrite: written.has(slot) });
    onlyStore(claims);
    this.#turn = new Turn(claims, transaction.admit !== undefined);
    this.#attempt = new Attempt(transaction, this.#turn.overlay);
  }

  async run(body: (tx: Tx) => unknown): Promise<Attempt> {
    const [transaction, attempt] = [this.transaction, this.#attempt];
    try {
      await runInFlight(this.#acquire());
      await enclose(this.#cells, async () => {
        try {
          transaction.close(attempt, await body(transaction.open(attempt)), false);
        } catch (error) {
          transaction.close(attempt, error, true);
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
    const [turn, attempt] = [this.#turn, this.#attempt];
    const deadline = nowMs() + lockTimeout;
    yield* turn.acquire({ deadline, signal, spinCount }, true);
    for (let held; (held = [...this.#cells].find((cell) => cell.reservation));) {
      yield* held.reservation!.wait(deadline, signal);
    }
    signal?.throwIfAborted();
    turn.reservation.holder = `${this.transaction.title} in exclusively() or begin()`;
    for (const cell of this.#cells) if (!(cell instanceof Slot)) turn.reservation.add(cell);

    const session = Session.of(attempt);
    const view = turn.open();
    // A link may have been changed meanwhile. If it now leads nowhere, starting over says so.
    if (!session.isBoundAsBefore(view)) attempt.unwind('reload');
    session.confineTo(view);
    session.reset();
    this.transaction.admit = (cell) => {
      if (this.#cells.has(cell)) return;
      throw misuse(
        'exclusively() holds only the refs that it was given. Add this one to its list; a tmap or tset cannot be held.',
      );
    };
    // With every ref read, a retry waits for any of them, and nothing later can force a rerun.
    for (const { source } of this.declared) {
      if (source instanceof Box) source.settled(attempt.read(source.cell(attempt)), attempt);
      else attempt.read(source.cell(attempt));
    }
    announce();
  }

  *#finish(): Steps {
    const [turn, attempt] = [this.#turn, this.#attempt];
    try {
      if (attempt.status === 'returned') {
        this.transaction.settings.signal?.throwIfAborted();
        if (!turn.covers(Session.of(attempt).touchedBy(attempt))) {
          throw misuse(
            'exclusively() was given only a read-only view of a ref that it wrote. Give it the ref.',
          );
        }
      }
      if (attempt.status === 'returned' && attempt.prepare(turn.overlay)) {
        turn.reservation.holder = undefined;
        turn.include(attempt);
        if (!(yield* turn.persist())) throw overtaken(turn.path);
        attempt.status = 'committed';
      }
    } catch (error) {
      if (error instanceof TFileError) offerUnsaved(error, (ref) => this.#unsaved(ref));
      attempt.end('failed', error);
    }
    yield* turn.end();
    announce();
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

function overtaken(path: string | undefined): TFileError {
  return new TFileError(
    'TFILE_CONFLICT',
    `${path} or another of its refs was edited, or lost its lock, while exclusively() ran. ` +
      'Nothing was written; error.unsaved(ref) has the values, to write again.',
    { path },
  );
}
