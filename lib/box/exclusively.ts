import type { ReadonlyRef, TransactionOptions, Tx } from '../stm/api.js';
import { Attempt } from '../stm/attempt.js';
import type { Cell } from '../stm/cell.js';
import { enclose } from '../stm/enclosure.js';
import type { Engine } from '../stm/engine.js';
import { hasCode, misuse, offerUnsaved, TFileError } from '../stm/errors.js';
import { type Source, sourceOf } from '../stm/source.js';
import { runAsync, runInFlight, type Steps } from '../stm/steps.js';
import { announce, endBody, type Transaction } from '../stm/transaction.js';
import { Handle } from '../stm/tx.js';
import { Box } from './box.js';
import { onlyStore, Session } from './session.js';
import { Slot } from './slot.js';
import { type Claims, Turn } from './turn.js';

/** `exclusively`, in the instance `engine`. */
export async function runExclusively<T>(
  engine: Engine,
  refs: Iterable<ReadonlyRef<unknown>>,
  body: (tx: Tx) => T,
  options: TransactionOptions | undefined,
): Promise<Awaited<T>> {
  if (typeof (refs as Partial<typeof refs> | undefined)?.[Symbol.iterator] !== 'function') {
    throw misuse('exclusively() takes the refs to hold first, in an array.');
  }
  const sources = [...refs].map((ref) => sourceOf(ref, engine).root ?? sourceOf(ref, engine));
  const transaction = engine.begin(body, options, false);
  const enclosure = transaction.admit;
  for (;;) {
    transaction.settings.signal?.throwIfAborted();
    transaction.admit = enclosure;
    const attempt = await new Tenure(transaction, sources).run(body);
    if (attempt.status === 'committed') return attempt.result as Awaited<T>;
    if (attempt.status === 'failed') throw attempt.result;
    await runAsync(transaction.prepareRerun(attempt));
  }
}

/** One spell of holding the refs: lock, run the body once, commit, release. */
class Tenure {
  readonly #turn: Turn;
  readonly #cells: Set<Cell>;
  readonly #attempt: Attempt;

  constructor(
    private readonly transaction: Transaction,
    private readonly sources: readonly Source[],
  ) {
    const survey = new Attempt(transaction);
    Session.of(survey).begin();
    this.#cells = new Set(sources.map((source) => source.cell(survey)));
    const claims: Claims = Session.of(survey).claimsOf(survey);
    for (const [slot, { address }] of claims) claims.set(slot, { address, isWrite: true });
    onlyStore(claims);
    this.#turn = new Turn(claims, transaction.admit !== undefined);
    this.#attempt = new Attempt(transaction, this.#turn.overlay);
  }

  async run(body: (tx: Tx) => unknown): Promise<Attempt> {
    const attempt = this.#attempt;
    try {
      await runInFlight(this.#acquire());
      endBody(attempt, 'returned', await enclose(this.#cells, () => body(new Handle(attempt))));
    } catch (error) {
      endBody(attempt, 'failed', error);
    }
    await runInFlight(this.#finish());
    return attempt;
  }

  *#acquire(): Steps {
    const { settings, title } = this.transaction;
    const deadline = performance.now() + settings.lockTimeout;
    const turn = this.#turn;
    yield* turn.acquire(deadline, settings.signal, true);
    for (let held; (held = [...this.#cells].find((cell) => cell.reservation));) {
      yield* held.reservation!.wait(deadline, settings.signal);
    }
    settings.signal?.throwIfAborted();
    turn.reservation.holder = `${title} in exclusively()`;
    for (const cell of this.#cells) if (!(cell instanceof Slot)) turn.reservation.add(cell);

    const session = Session.of(this.#attempt);
    if (!session.isBoundAsBefore()) this.#attempt.abandon();
    session.confineTo(turn.open());
    session.begin();
    this.transaction.admit = (cell) => {
      if (this.#cells.has(cell)) return;
      throw misuse(
        'exclusively() holds only the refs that it was given. Add this one to its list.',
      );
    };
    // With every ref read, a retry waits for any of them, and nothing later can force a rerun.
    for (const source of this.sources) {
      if (source instanceof Box)
        source.settled(this.#attempt.read(source.cell(this.#attempt)), this.#attempt);
      else this.#attempt.read(source.cell(this.#attempt));
    }
    announce();
  }

  *#finish(): Steps {
    const attempt = this.#attempt;
    const turn = this.#turn;
    try {
      if (attempt.status === 'returned') {
        this.transaction.settings.signal?.throwIfAborted();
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
