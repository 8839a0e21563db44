import type { TransactionEvent } from './events.js';
import { checkOptions, oneOf, rule, type Rules } from './options.js';

/** How one transaction runs. `createStm` and `stm.with` take the same, as defaults. */
export interface TransactionOptions {
  /** How many milliseconds its retries may block in all, before `TFILE_TIMEOUT`. No limit by default. */
  retryTimeout?: number;
  /** How many milliseconds it may wait for locks, before `TFILE_LOCKED`. 30,000 by default. */
  lockTimeout?: number;
  /** Ends it with the signal's reason, unless it has begun to write. */
  signal?: AbortSignal;
  /** What error messages and events call it. */
  name?: string;
  /** `snapshot` permits write skew, and locks only what is written. `repeatableRead` means the same. */
  isolation?: 'serializable' | 'snapshot' | 'repeatableRead';
  /** How it relates to a transaction whose body is running. By default it `requires` one, so joins it. */
  propagation?: 'requires' | 'requiresNew' | 'mandatory' | 'never' | 'supports';
  /** Runs the body under the locks from the start: if it `writes` a box, or for `all` that use one. */
  locking?: 'optimistic' | 'writes' | 'all';
  /** Refuses writes. */
  readonly?: boolean;
  /** If false, a retry that would sleep is refused. */
  blockingAllowed?: boolean;
  /** How many conflicts may rerun it, before `TFILE_CONFLICT`. 1,000 by default. */
  maxRetries?: number;
  /** How many milliseconds to wait after its nth conflict. By default it reruns at once. */
  backoff?: (conflicts: number) => number;
  /** How many more times to try a file's lock before the first sleep. 0 by default. */
  spinCount?: number;
  /** If false, a value is written even when it has not changed. */
  dirtyCheck?: boolean;
  /** Whether something thrown is a way of leaving the body, so that it commits and is thrown on. */
  isControlFlow?: (thrown: unknown) => boolean;
  /** Gets what a listener throws, or a hook once the outcome is decided. A process warning by default. */
  onHookError?: (error: unknown) => void;
  /** Each is called with every event of the transaction. */
  listeners?: readonly ((event: TransactionEvent) => void)[];
  /** Publishes those events on the diagnostics channel `tfile-stm`. */
  trace?: boolean;
}

type Defaulted =
  | 'retryTimeout'
  | 'lockTimeout'
  | 'isolation'
  | 'propagation'
  | 'locking'
  | 'maxRetries'
  | 'dirtyCheck';

/** A transaction's options, with the defaults filled in. */
export type Settings = Readonly<TransactionOptions & Required<Pick<TransactionOptions, Defaulted>>>;

/** The settings of a transaction that is given no options. */
export const DEFAULT_SETTINGS: Settings = {
  retryTimeout: Infinity,
  lockTimeout: 30_000,
  isolation: 'serializable',
  propagation: 'requires',
  locking: 'optimistic',
  maxRetries: 1000,
  dirtyCheck: true,
};

/** The rule for each of the {@link TransactionOptions}. */
export const TRANSACTION_RULES: Rules<TransactionOptions> = {
  retryTimeout: rule.duration,
  lockTimeout: rule.duration,
  signal: ['an AbortSignal', (value) => value instanceof AbortSignal],
  name: rule.string,
  isolation: oneOf('serializable', 'snapshot', 'repeatableRead'),
  propagation: oneOf('requires', 'requiresNew', 'mandatory', 'never', 'supports'),
  locking: oneOf('optimistic', 'writes', 'all'),
  readonly: rule.boolean,
  blockingAllowed: rule.boolean,
  maxRetries: rule.count,
  backoff: rule.function,
  spinCount: rule.count,
  dirtyCheck: rule.boolean,
  isControlFlow: rule.function,
  onHookError: rule.function,
  listeners: rule.functions,
  trace: rule.boolean,
};

/** `settings`, overridden by a checked copy of `options`. */
export function withOptions(settings: Settings, options: TransactionOptions | undefined): Settings {
  if (options === undefined) return settings;
  const { listeners, ...rest } = checkOptions(options, TRANSACTION_RULES);
  return { ...settings, ...rest, ...(listeners && { listeners: [...listeners] }) };
}
