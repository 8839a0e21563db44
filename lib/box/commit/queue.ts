/**
 * The order in which one instance's commits get their locks. The store's locks make a commit safe.
 * This queue keeps the order of the calls, and saves them from polling for each other's locks.
 */
import { nowMs } from '../../base/clock.js';
import { pause, selfDeadlock } from '../../base/pause.js';
import type { Steps } from '../../base/steps.js';
import type { StoredCell } from '../stored-cell.js';

interface Queue {
  readonly turns: Set<Turn>;
  last: Turn;
  /** When a commit that had its locks last left the queue. */
  movedAt: number;
}

const queues = new WeakMap<StoredCell, Queue>();

/** One commit's place in the queue of each of its cells. */
export class Turn {
  /** A commit that is `finishing` has its locks, and ends without waiting for anyone. */
  stage: 'waiting' | 'holding' | 'finishing' = 'waiting';
  /** Set while it is `waiting`, if its store is taking locks and has found each of them free. */
  isLocking = false;
  /** The last time that this commit, or one ahead of it, was seen to make progress. */
  movedAt = 0;
  #wake: (() => void) | undefined;

  readonly #cells: StoredCell[] = [];
  #hasWaited = false;

  constructor(cells: readonly StoredCell[]) {
    this.add(cells);
  }

  /** Joins the queues of further cells. Returns false if its wait is over, so that it is too late. */
  add(cells: readonly StoredCell[]): boolean {
    for (const cell of this.#hasWaited ? [] : cells) {
      const queue = queues.get(cell) ?? { turns: new Set(), last: this, movedAt: 0 };
      queue.turns.add((queue.last = this));
      queues.set(cell, queue);
      this.#cells.push(cell);
    }
    return !this.#hasWaited;
  }

  /** The turn that joined the queue of `cell` last, if that queue is not empty. */
  static lastFor(cell: StoredCell): Turn | undefined {
    return queues.get(cell)?.last;
  }

  /**
   * Waits to be first in every queue, or for the time to run out, and returns the deadline. The
   * time starts again whenever a commit ahead finishes.
   */
  *wait(firstDeadline: number, timeoutMs: number, signal: AbortSignal | undefined): Steps<number> {
    const deadline = () => Math.max(firstDeadline, this.movedAt + timeoutMs);
    for (const cell of this.#cells) {
      const queue = queues.get(cell)!;
      const until = {
        isMet: () => firstOf(queue) === this,
        listen: (wake: () => void) => ((this.#wake = wake), () => (this.#wake = undefined)),
        deadlock: () => selfDeadlock(cell.key),
      };
      for (;;) {
        this.movedAt = Math.max(this.movedAt, queue.movedAt);
        const leftMs = deadline() - nowMs();
        if (until.isMet() || (leftMs <= 0 && !firstOf(queue)!.#isAdvancing())) break;
        yield* pause({ until, signal, ms: Math.max(leftMs, RECHECK_MS) });
      }
    }
    this.#hasWaited = true;
    return deadline();
  }

  /** Whether it waits for nobody, in which case nobody times out behind it. */
  #isAdvancing(): boolean {
    return this.stage === 'waiting' ? this.isLocking : this.stage === 'finishing';
  }

  /** Leaves the queues, and wakes whoever is then first. */
  leave(): void {
    if (this.stage !== 'waiting') this.movedAt = nowMs();
    for (const cell of this.#cells) {
      const queue = queues.get(cell)!;
      queue.turns.delete(this);
      if (this.stage !== 'waiting') queue.movedAt = this.movedAt;
      const first = firstOf(queue);
      if (first) first.#wake?.();
      else queues.delete(cell);
    }
  }
}

/** How often a turn whose time is up checks that the commit ahead is still advancing. */
const RECHECK_MS = 5;

function firstOf({ turns }: Queue): Turn | undefined {
  return turns.values().next().value;
}
