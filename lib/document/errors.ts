import { describePath } from '../base/data.js';
import { TFileError } from '../base/errors.js';
import { type Operation, toUserError } from '../ports/format-errors.js';
import { FormatError } from '../ports/format.js';
import { DEFAULT_VERSION_KEY } from './migrations.js';
import { SchemaError } from './schema.js';

/**
 * Turns an error of the format or the schema into a `TFileError`. Any other error is returned as it
 * is.
 */
export function explainError(error: unknown, operation: Operation, path: string): unknown {
  if (error instanceof FormatError) {
    const isAboutVersionKey =
      error.code === 'TFILE_VALUE' && error.place.keys?.join() === DEFAULT_VERSION_KEY;
    return toUserError(
      error,
      operation,
      path,
      isAboutVersionKey ? 'Give the box another versionKey.' : undefined,
    );
  }
  if (!(error instanceof SchemaError)) return error;
  const { issues } = error;
  const list = issues.map((issue) => `${describePath(issue.path)}: ${issue.message}`).join('; ');
  const message = {
    read: `${path} does not match its schema. Fix these values in it: ${list}`,
    default: `${path} is empty, and its default does not match its schema: ${list}`,
    write: `Cannot write ${path}: the new value does not match its schema: ${list}`,
  }[operation];
  return new TFileError('TFILE_SCHEMA', message, { path, issues });
}
