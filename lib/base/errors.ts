// eslint-disable-next-line imports/no-restricted-paths -- The public type of `unsaved` names a ref. No code is imported.
import type { ReadonlyRef } from '../stm/api.js';

/** Why an operation failed. The codes are stable; the messages are not. */
export type TFileErrorCode =
  /** The content is unreadable as its format. The error has `line` and `column`. */
  | 'TFILE_PARSE'
  /** The value fails the schema. */
  | 'TFILE_SCHEMA'
  /** The format cannot hold the value. */
  | 'TFILE_VALUE'
  /** The file or a crash record was written by a newer version. */
  | 'TFILE_VERSION'
  /** The store failed, and nothing was committed. */
  | 'TFILE_IO'
  /** The commit may stand but is not known to be durable. Read; do not repeat it. */
  | 'TFILE_UNCERTAIN'
  /** The record that decides a crashed commit is damaged or out of reach. */
  | 'TFILE_UNRESOLVED'
  /** `lockTimeout` passed, or waiting would deadlock. */
  | 'TFILE_LOCKED'
  /** A blocked retry ran out of time. */
  | 'TFILE_TIMEOUT'
  /** `maxRetries` was used up, or a ref was changed from outside while `exclusively` held it. */
  | 'TFILE_CONFLICT'
  /** The content is too large or too deeply nested. */
  | 'TFILE_LIMIT'
  /** The API was misused. */
  | 'TFILE_USAGE';

/** One way in which a value fails its schema. */
export interface SchemaIssue {
  /** The keys that lead to the invalid part. */
  readonly path: readonly (string | number)[];
  /** What the schema says, less any value that it quotes. */
  readonly message: string;
}

/** What a {@link TFileError} carries beside its code and message. */
export interface TFileErrorDetails {
  path?: string;
  cause?: unknown;
  line?: number;
  column?: number;
  issues?: readonly SchemaIssue[];
}

/** The unsaved values are not properties of the errors, since a logger would print them. */
const unsavedValues = new WeakMap<TFileError, (ref: ReadonlyRef<unknown>) => unknown>();

/** Every error that tfile raises. None quotes a file's content, since files hold secrets. */
export class TFileError extends Error {
  /** Why it failed. */
  readonly code: TFileErrorCode;
  /** The file or key concerned, if there is one. */
  declare readonly path?: string;
  /** For `TFILE_PARSE`, the line of the error, from 1. */
  declare readonly line?: number;
  /** For `TFILE_PARSE`, the column of the error, from 1. */
  declare readonly column?: number;
  /** For `TFILE_SCHEMA`, every issue that the schema found. */
  declare readonly issues?: readonly SchemaIssue[];

  constructor(code: TFileErrorCode, message: string, { cause, ...where }: TFileErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, where);
  }

  /** The value that `exclusively` wrote to `ref` and then could not commit, if it wrote one. */
  unsaved<V>(ref: ReadonlyRef<V>): V | undefined {
    return unsavedValues.get(this)?.(ref) as V | undefined;
  }

  static {
    this.prototype.name = 'TFileError';
  }
}

/** Lets `error.unsaved(ref)` answer from `lookUp`. */
export function attachUnsaved(
  error: TFileError,
  lookUp: (ref: ReadonlyRef<unknown>) => unknown,
): void {
  unsavedValues.set(error, lookUp);
}

/** The error for a misuse of the API. The message says what to do instead. */
export function usageError(message: string, details?: TFileErrorDetails): TFileError {
  return new TFileError('TFILE_USAGE', message, details);
}

/** Whether `error` carries one of these codes, whether it is a `TFileError` or a system error. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as { code?: string } | null | undefined)?.code ?? '');
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Reports an error that has no caller to be thrown to. */
export function warn(error: unknown, code?: string): void {
  process.emitWarning(error instanceof Error ? error : String(error), { code });
}
