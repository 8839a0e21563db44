/** `plan` and `planUndo`. */
import { hasCode, usageError } from '../base/errors.js';
import { checkOptions, type Rules } from '../base/options.js';
import { runAsync, runSync, type Steps } from '../base/steps.js';
import { newCalls } from '../base/time-slices.js';
import type { TransactionOptions, Tx } from '../stm/api.js';
import { runningAttempt } from '../stm/running.js';
import { type Settings, TRANSACTION_RULES, withOptions } from '../stm/settings.js';
import type { ApplyOptions, Plan, PlannedFile, ReceiptFile, UndoPlan } from './api.js';
import { type HeldAttempt, holdAttempt } from './held-attempt.js';
import { missingDirectories, openReceipt, type ReceiptHost, recording, undo } from './receipts.js';
import { unifiedDiff } from './unified-diff.js';

const APPLY_RULES: Rules<ApplyOptions> = {
  lockTimeout: TRANSACTION_RULES.lockTimeout,
  signal: TRANSACTION_RULES.signal,
  onWait: TRANSACTION_RULES.onWait,
  receipt: ['a TFile', (ref) => typeof ref === 'object' && ref !== null],
};

/** What plans need of an instance. */
export interface PlanHost extends ReceiptHost {
  /** The directory that relative paths start from. */
  directory(): string;
}

/** Work that is written once for the async and the sync form of a call. */
type Work<T> = (isSync: boolean) => Steps<T>;

/** The functions of an instance that make plans. */
export function plannersOf(host: PlanHost) {
  const { engine } = host;
  function* plan(
    body: (tx: Tx) => unknown,
    options: TransactionOptions | undefined,
    isSync: boolean,
  ) {
    const settings = withOptions(engine.settings, options);
    return new HeldPlan(host, yield* holdAttempt(engine, body, settings, isSync), settings);
  }
  function* planUndo(
    receipt: ReceiptFile,
    options: TransactionOptions | undefined,
    isSync: boolean,
  ): Steps<UndoPlan> {
    const [ref, settings] = [openReceipt(host, receipt), withOptions(engine.settings, options)];
    let found: ReturnType<typeof undo> | undefined;
    const held = yield* holdAttempt(
      engine,
      (tx) => void (found = undo(host, tx, ref)),
      settings,
      isSync,
    );
    const { kept, directories } = found!;
    return Object.assign(
      new HeldPlan<void>(host, held, settings, { receipt: ref.path, directories }),
      { kept },
    );
  }
  return {
    plan: (body: (tx: Tx) => unknown, options?: TransactionOptions) =>
      start(host, (isSync) => plan(body, options, isSync)),
    planSync: (body: (tx: Tx) => unknown, options?: TransactionOptions) =>
      finish(host, (isSync) => plan(body, options, isSync)),
    planUndo: (receipt: ReceiptFile, options?: TransactionOptions) =>
      start(host, (isSync) => planUndo(receipt, options, isSync)),
    planUndoSync: (receipt: ReceiptFile, options?: TransactionOptions) =>
      finish(host, (isSync) => planUndo(receipt, options, isSync)),
  };
}

function start<T>(host: PlanHost, work: Work<T>): Promise<T> {
  refuseInsideBody(host);
  return runAsync(work(false));
}

function finish<T>(host: PlanHost, work: Work<T>): T {
  refuseInsideBody(host);
  newCalls.resume();
  return runSync(work(true));
}

function refuseInsideBody({ engine }: PlanHost): void {
  if (runningAttempt(engine))
    throw usageError('A plan cannot be made or applied inside the body of a transaction.');
}

class HeldPlan<T> implements Plan<T> {
  readonly result: T;
  readonly files: readonly PlannedFile[];
  readonly #host: PlanHost;
  readonly #held: HeldAttempt;
  readonly #shown: HeldAttempt['changes'];
  readonly #settings: Settings;
  readonly #directories: readonly string[];
  #isSpent = false;

  /** @param undoing For an undo: its receipt, which is not shown, and the directories to remove. */
  constructor(
    host: PlanHost,
    held: HeldAttempt,
    settings: Settings,
    undoing?: { receipt: string; directories: readonly string[] },
  ) {
    [this.#host, this.#held, this.#directories] = [host, held, undoing?.directories ?? []];
    // The signal of `plan` was for the planning.
    this.#settings = { ...settings, signal: host.engine.settings.signal };
    this.#shown = held.changes.filter(({ boxes: [box] }) => box.address.key !== undoing?.receipt);
    this.result = held.result as T;
    this.files = this.#shown.map(({ boxes: [box], before, after }) => ({
      path: box.address.key,
      kind: !before ? 'create' : after ? 'change' : 'delete',
    }));
  }

  diff(): string {
    return unifiedDiff(this.#shown, this.#host.directory());
  }

  apply(options?: ApplyOptions): Promise<T> {
    return start(this.#host, (isSync) => this.#apply(options, isSync));
  }

  applySync(options?: ApplyOptions): T {
    return finish(this.#host, (isSync) => this.#apply(options, isSync));
  }

  *#apply(given: ApplyOptions | undefined, isSync: boolean): Steps<T> {
    const [host, held] = [this.#host, this.#held];
    const { receipt, ...limits } = checkOptions(given, APPLY_RULES);
    if (this.#isSpent)
      throw usageError('This plan has been applied, or is being applied. Plan again.');
    const ref = receipt && openReceipt(host, receipt);
    // They are looked for now, since a try at the commit makes them.
    const missing = missingDirectories(host.files, held.changes, ref);
    const record = ref && recording(host, ref, held.changes, missing);
    const paths = held.changes.flatMap(({ cell }) => (cell.store === host.files ? cell.key : []));
    if (ref) paths.push(host.files.locate(ref.path));
    const body = (tx: Tx) => {
      const attempt = runningAttempt(host.engine)!;
      held.replay(attempt);
      record?.(tx);
      held.addHooks(attempt);
    };
    const settings = {
      ...withOptions(this.#settings, limits),
      isolation: 'serializable',
      isControlFlow: undefined,
    } as const;
    const transaction = host.engine.newTransaction(body, settings, isSync);
    this.#isSpent = true;
    try {
      yield* transaction.runToEnd();
    } catch (error) {
      // A later install would take these directories for the user's, and its undo would leave them.
      yield* host.files.removeIfEmpty(missing, paths);
      this.#isSpent = hasCode(error, 'TFILE_UNCERTAIN');
      throw error;
    }
    yield* host.files.removeIfEmpty(this.#directories, paths);
    return this.result;
  }
}
