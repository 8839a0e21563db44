import { checkOptions, oneOf, rule, type Rules } from '../base/options.js';
import type { TransactionOptions } from './api.js';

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
  onWait: rule.function,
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
  if (!listeners && Object.keys(rest).length === 0) return settings;
  return { ...settings, ...rest, ...(listeners && { listeners: [...listeners] }) };
}
