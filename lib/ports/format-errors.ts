/** The messages that users see when a format or a size limit refuses something. */
import { describePath, type Key } from '../base/data.js';
import { TFileError } from '../base/errors.js';
import { FormatError } from './format.js';

const ADVICE = {
  TFILE_PARSE: 'Fix the file and try again.',
  TFILE_VALUE: 'Nothing was written.',
  TFILE_LIMIT: 'Split the data, or raise the maxBytes option if its size is the cause.',
  TFILE_VERSION: 'Use a newer release of this program.',
};

/** What a box was doing when it failed: reading what is stored, using its default, or writing. */
export type Operation = 'read' | 'default' | 'write';

/** The error for content that is longer than `maxBytes`. */
export function tooLarge(size: number, maxBytes: number): FormatError {
  return new FormatError('TFILE_LIMIT', `it is ${size} bytes, and maxBytes is ${maxBytes}`);
}

/** The `TFileError` for a format's error. It says what failed, where, why, and what to do. */
export function toUserError(
  error: FormatError,
  operation: Operation,
  path: string,
  advice = ADVICE[error.code],
): TFileError {
  const { keys, isAboutValue, ...position } = error.place;
  let where = keys ? ` at ${describePath(keys)}: ` : ': ';
  if (position.line !== undefined) where = ` at line ${position.line}, column ${position.column}: `;
  if (isAboutValue) where = `: ${describeValueAt(keys ?? [])} is `;
  const verb = operation === 'default' ? 'use the default of' : operation;
  const message = `Cannot ${verb} ${path}${where}${error.message}. ${advice}`;
  return new TFileError(error.code, message, { path, ...position });
}

function describeValueAt(keys: readonly Key[]): string {
  if (keys.length === 0) return 'the value';
  const path = describePath(keys);
  return path.includes('"') ? `the value of ${path}` : `the value of "${path}"`;
}
