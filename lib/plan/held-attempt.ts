/**
 * An attempt that has returned, and is kept instead of committed. A later transaction repeats its
 * reads and writes, and commits in the usual way.
 */
import { sameBytes } from '../base/data.js';
import { TFileError, usageError } from '../base/errors.js';
import type { Steps } from '../base/steps.js';
import { BoxTransaction } from '../box/box-transaction.js';
import { Box } from '../box/box.js';
import { LogCell } from '../box/log-cell.js';
import type { StoredCell } from '../box/stored-cell.js';
import type { BoxParts } from '../box/touched-boxes.js';
import type { Content } from '../document/content.js';
import { type Access, NOTHING } from '../stm/access.js';
import type { Tx } from '../stm/api.js';
import type { Attempt } from '../stm/attempt.js';
import type { Cell } from '../stm/cell.js';
import type { Engine } from '../stm/engine.js';
import { endEvent } from '../stm/events/lifecycle.js';
import type { Settings } from '../stm/settings.js';
import { resultOf } from '../stm/transaction.js';

/** The bytes of one key before and after. `boxes` are those that wrote it, or else one that used it. */
export interface ByteChange {
  readonly boxes: readonly [Box, ...Box[]];
  readonly cell: StoredCell;
  readonly before: Uint8Array | undefined;
  readonly after: Uint8Array | undefined;
}

/** Runs `body` until it returns, with no lock and no commit. */
export function* holdAttempt(
  engine: Engine,
  body: (tx: Tx) => unknown,
  settings: Settings,
  isSync: boolean,
): Steps<HeldAttempt> {
  const transaction = engine.newTransaction(body, settings, isSync);
  transaction.afterHooks = readWrittenBoxes;
  for (;;) {
    const attempt = transaction.attempt();
    if (attempt.status === 'returned' && !attempt.isResultThrown) {
      transaction.emit?.(attempt, endEvent({ kind: 'unrecorded' }), false);
      transaction.participant?.finish();
      return new HeldAttempt(attempt);
    }
    if (attempt.status === 'returned') attempt.end('failed', attempt.result);
    if (transaction.finishAttempt(attempt)) resultOf(attempt);
    yield* transaction.prepareRerun(attempt);
  }
}

/** A write that has not read its box waits for the commit to be encoded. A plan needs its bytes now. */
function readWrittenBoxes(attempt: Attempt): void {
  for (const [box, cell] of BoxTransaction.of(attempt).touched.cells) {
    const { deferred, wasWritten } = attempt.access(cell);
    if (box instanceof Box && deferred) box.content(attempt);
    if (cell instanceof LogCell && wasWritten)
      throw usageError('A plan cannot append to a log. Append after apply().', { path: cell.key });
  }
}

/** What one run of a body has read and written. */
export class HeldAttempt {
  readonly changes: readonly ByteChange[];
  /** For each stored cell, the box or listing through which it is read and written. */
  readonly #users = new Map<Cell, BoxParts>();

  constructor(private readonly attempt: Attempt) {
    const { cells, writingBoxes } = BoxTransaction.of(attempt).touched;
    const writers = new Map<Cell, Box[]>();
    for (const [box, cell] of cells) if (!this.#users.has(cell)) this.#users.set(cell, box);
    for (const box of writingBoxes) {
      const cell = cells.get(box)!;
      this.#users.set(cell, box);
      writers.set(cell, [box as Box, ...(writers.get(cell) ?? [])]);
    }
    this.changes = attempt.accesses.flatMap(({ cell, seen, next }) => {
      const user = this.#users.get(cell);
      if (!(user instanceof Box) || next === NOTHING) return [];
      const [before, after] = [(seen as Content).bytes, (next as Content).bytes];
      const boxes = (writers.get(cell) ?? [user]) as [Box];
      return sameBytes(before, after) ? [] : { boxes, cell: cell as StoredCell, before, after };
    });
  }

  get result(): unknown {
    return this.attempt.result;
  }

  /** Repeats the reads and writes in `target`. It throws if a read would now give something else. */
  replay(target: Attempt): void {
    for (const access of this.attempt.accesses) {
      const cell = this.#cellIn(target, access);
      const isValid =
        !access.wasRead || access.isValid(new Map([[access.cell, target.read(cell)]]));
      const [path, now] = [access.cell, cell].map((each) => (each as Partial<StoredCell>).key);
      if (!isValid || path !== now) {
        const message = `${path ?? 'A TVar'} has changed since the plan was made. Nothing was written. Plan again.`;
        throw new TFileError('TFILE_CONFLICT', message, { path });
      }
      if (access.next !== NOTHING) target.write(cell, access.next);
      for (const change of access.deferred ?? []) target.defer(cell, change);
    }
  }

  /** Gives `target` the hooks that have yet to run. */
  addHooks(target: Attempt): void {
    target.hooks = this.attempt.hooks?.remaining();
  }

  #cellIn(target: Attempt, access: Access): Cell {
    const user = this.#users.get(access.cell);
    if (!user) return access.cell;
    const boxes = BoxTransaction.of(target);
    const cell = boxes.bind(user, target);
    if (access.wasWritten && user instanceof Box) boxes.touched.noteWriter(cell, user);
    if (access.wasRead && !(user instanceof Box)) boxes.touched.listingsRead.add(cell);
    return access.wasRead ? boxes.cellToRead(user, target) : cell;
  }
}
