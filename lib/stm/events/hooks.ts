import { AsyncResource } from 'node:async_hooks';
import { hasCode, usageError } from '../../base/errors.js';
import { isThenable } from '../../base/pause.js';
import type { Tx } from '../api.js';
import type { Completion, RollbackCause } from './lifecycle.js';

/** What a hook of each phase is given. */
export interface HookArguments {
  beforeCommit: [tx: Tx];
  whilePreparing: [];
  whileCommitting: [];
  afterCommit: [];
  afterRollback: [cause: RollbackCause];
  afterCompletion: [completion: Completion];
}

/** A point in an attempt's life. */
export type Phase = keyof HookArguments;

type Hook = (argument?: unknown) => unknown;

/** What is running between validation and publication, if anything is. */
let midCommit: string | undefined;

/** Runs users' code in the middle of a commit, where another transaction would go unvalidated. */
export function withoutRefs<T>(what: string, action: () => T): T {
  const outer = midCommit;
  midCommit = what;
  try {
    return action();
  } finally {
    midCommit = outer;
  }
}

/** Refuses a transaction that is started under {@link withoutRefs}. */
export function refuseMidCommit(): void {
  if (midCommit === undefined) return;
  throw usageError(
    `${midCommit} cannot use refs. Use them in the body, beforeCommit or afterCommit.`,
  );
}

/** The hooks of one attempt, in the order added. */
export class Hooks {
  readonly #hooks: { phase: Phase; hook: Hook }[] = [];
  /** A group commit runs the hooks of many callers. */
  readonly #context = new AsyncResource('tfile');
  #wasDecided = false;

  /** @param onError Gets what a hook throws once the outcome has been decided. */
  constructor(private readonly onError: (error: unknown) => void) {}

  get count(): number {
    return this.#hooks.length;
  }

  add(phase: Phase, hook: (argument: never) => unknown): void {
    this.#hooks.push({ phase, hook: hook as Hook });
  }

  /** A copy of the hooks that run after `beforeCommit`, for another attempt. */
  remaining(): Hooks {
    const copy = new Hooks(this.onError);
    for (const { phase, hook } of this.#hooks) if (phase !== 'beforeCommit') copy.add(phase, hook);
    return copy;
  }

  has(phase: Phase): boolean {
    return this.#hooks.some((each) => each.phase === phase);
  }

  /** The `beforeCommit` hooks, including those that are added while they run. */
  *beforeCommit(): Generator<(tx: Tx) => unknown> {
    for (const { phase, hook } of this.#hooks) if (phase === 'beforeCommit') yield hook;
  }

  /** Runs the `whilePreparing` hooks. What one throws is its veto. */
  prepare(): void {
    this.#midCommit('whilePreparing', (hook) => {
      const result = hook();
      if (!isThenable(result)) return;
      result.then(undefined, this.onError);
      throw usageError(
        'A whilePreparing hook cannot be async. To await before a commit, use exclusively().',
      );
    });
  }

  /** Runs the `whileCommitting` hooks. */
  committing(): void {
    this.#midCommit('whileCommitting', (hook) => this.#runDecided(hook));
  }

  /** Runs the hooks that follow the end of the attempt. */
  complete(cause: RollbackCause | undefined): void {
    if (cause?.kind === 'error' && hasCode(cause.error, 'TFILE_UNCERTAIN') && this.#wasDecided) {
      return this.#runAll(this.#of('afterCompletion'), { kind: 'uncertain', error: cause.error });
    }
    if (cause) return this.rollBack(cause, 0);
    this.#runAll(this.#of('afterCommit'));
    this.#runAll(this.#of('afterCompletion'), { kind: 'commit' });
  }

  /** Removes all but the first `count` hooks, and runs those of them that follow a rollback. */
  rollBack(cause: RollbackCause, count: number): void {
    const dropped = this.#hooks.splice(count);
    this.#runAll(this.#of('afterRollback', dropped).reverse(), cause);
    this.#runAll(this.#of('afterCompletion', dropped), cause);
  }

  #of(phase: Phase, among = this.#hooks): Hook[] {
    return among.filter((each) => each.phase === phase).map(({ hook }) => hook);
  }

  #midCommit(phase: Phase, run: (hook: Hook) => void): void {
    this.#wasDecided = phase === 'whileCommitting';
    const hooks = this.#of(phase);
    if (hooks.length === 0) return;
    this.#context.runInAsyncScope(() => withoutRefs(`A ${phase} hook`, () => hooks.forEach(run)));
  }

  #runAll(hooks: readonly Hook[], argument?: Completion): void {
    for (const hook of hooks) this.#runDecided(hook, argument);
  }

  #runDecided(hook: Hook, argument?: Completion): void {
    try {
      const result = hook(argument);
      if (isThenable(result)) result.then(undefined, this.onError);
    } catch (error) {
      this.onError(error);
    }
  }
}
