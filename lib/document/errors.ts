import { describePath } from '../base/data.js';
import { TFileError } from '../base/errors.js';
import { type Doing, errorFor } from '../ports/format-errors.js';
import { FormatFault } from '../ports/format.js';
import { DEFAULT_VERSION_KEY } from './migrations.js';
import { SchemaFault } from './schema.js';

/** `error` as users see it, if it is a fault of the format or the schema. Any other stays as it is. */
export function explained(error: unknown, doing: Doing, path: string): unknown {
  if (error instanceof FormatFault) {
    const isAboutVersionKey =
      error.code === 'TFILE_VALUE' && error.place.keys?.join() === DEFAULT_VERSION_KEY;
    return errorFor(
      error,
      doing,
      path,
      isAboutVersionKey ? 'Give the box another versionKey.' : undefined,
    );
  }
  if (!(error instanceof SchemaFault)) return error;
  const { issues } = error;
  const list = issues.map((issue) => `${describePath(issue.path)}: ${issue.message}`).join('; ');
  const message = {
    read: `What is stored in ${path} does not fit its schema. Mend it there: ${list}`,
    default: `${path} is empty, and its default does not fit its schema. Mend these: ${list}`,
    write: `Cannot write ${path}: the new value does not fit its schema. Mend these: ${list}`,
  }[doing];
  return new TFileError('TFILE_SCHEMA', message, { path, issues });
}
