import { TFileError } from '../../lib/base/errors.js';

/** The server's codes that the store acts on. */
export const SQLSTATE = {
  divisionByZero: '22012',
  uniqueViolation: '23505',
  deadlock: '40P01',
  undefinedTable: '42P01',
  tooManyConnections: '53300',
  lockTimeout: '55P03',
  cancelled: '57014',
} as const;

/** A broken connection, a server that is stopping, starting or full, or a session that it ended. */
const PASSING_SQLSTATE = /^(08|57P0[1235]|53300|25P0[34])/;

/** An error of pg's, cut down: the original may carry the password, or quote a row. */
export class DriverError extends Error {
  readonly code: string | undefined;
  /** Whether another connection may do better. */
  readonly isPassing: boolean;

  constructor(error: unknown) {
    const { message, code, severity } = Object(error) as Partial<Record<string, string>>;
    super(message || code);
    this.code = code;
    this.isPassing = severity === undefined || PASSING_SQLSTATE.test(code ?? '');
  }
}

/** Whether `error` is the loss of a connection, rather than the server's refusal. */
export function isPassing(error: unknown): boolean {
  return error instanceof DriverError && error.isPassing;
}

/** The error for a wait that outlasted `lockTimeout`. */
export function locked(key: string, reason: string): TFileError {
  const message = `${key} ${reason}. Try again later, or raise lockTimeout.`;
  return new TFileError('TFILE_LOCKED', message, { path: key });
}
