/** Classifies PostgreSQL errors, and builds the lock timeout error. */
import { TFileError } from '../../lib/base/errors.js';

/** The server's codes that the store acts on. */
export const SQLSTATE = {
  divisionByZero: '22012',
  uniqueViolation: '23505',
  readOnly: '25006',
  deadlock: '40P01',
  undefinedTable: '42P01',
  lockTimeout: '55P03',
  cancelled: '57014',
} as const;

/**
 * Codes for a broken connection, an ended session, a server that is restarting or full, and a read
 * that a standby cancelled in order to catch up.
 */
const TRANSIENT_SQLSTATE = /^(08|57P0[1235]|53300|25P0[34]|40001)/;

const READ_ONLY_HINT = 'This server is a standby, or has default_transaction_read_only set.';

/**
 * A pg error with only its message, hint and code. The original may contain the password or a row.
 */
export class DriverError extends Error {
  readonly code: string | undefined;
  /** Whether retrying on a new connection may succeed. */
  readonly isTransient: boolean;

  constructor(error: unknown) {
    const { message, code, severity, hint } = Object(error) as Partial<Record<string, string>>;
    const advice = code === SQLSTATE.readOnly ? READ_ONLY_HINT : hint;
    super([message || code, advice?.replace(/\.$/, '')].filter(Boolean).join('. '));
    this.code = code;
    this.isTransient = severity === undefined || TRANSIENT_SQLSTATE.test(code ?? '');
  }
}

/** Whether `error` is the loss of a connection, rather than the server's refusal. */
export function isTransient(error: unknown): boolean {
  return error instanceof DriverError && error.isTransient;
}

/** The error for a wait that outlasted `lockTimeout`. */
export function lockedError(key: string, reason: string): TFileError {
  const message = `${key} ${reason}. Try again later, or raise lockTimeout.`;
  return new TFileError('TFILE_LOCKED', message, { path: key });
}
