import { describePath } from '../stm/data.js';
import { TFileError } from '../stm/errors.js';
import { FormatFault } from './format.js';
import { SchemaFault } from './schema.js';
import { DEFAULT_VERSION_KEY } from './versions.js';

const ADVICE = {
  TFILE_PARSE: 'Mend it by hand. A program can replace it with set(), which keeps a copy.',
  TFILE_VALUE: 'Nothing was written; store it in another form.',
  TFILE_LIMIT: 'Split the data, or raise maxBytes if its size is the cause.',
  TFILE_VERSION: 'Use a newer release of this program.',
};

/** What a box was doing at a fault: reading what is stored, using its default, or writing. */
export type Doing = 'read' | 'default' | 'write';

/** The fault of content that is past `maxBytes`. */
export function tooLarge(size: number, maxBytes: number): FormatFault {
  return new FormatFault('TFILE_LIMIT', `it is ${size} bytes, and maxBytes is ${maxBytes}`);
}

/** A format's fault as the error that users see. */
export function errorFor(fault: FormatFault, doing: Doing, path: string): TFileError {
  const { keys, ...position } = fault.place;
  let where = keys ? ` at ${describePath(keys)}` : '';
  if (position.line !== undefined) where = ` at line ${position.line}, column ${position.column}`;
  const isOfStamp = fault.code === 'TFILE_VALUE' && keys?.join() === DEFAULT_VERSION_KEY;
  const advice = isOfStamp ? 'Give the box another versionKey.' : ADVICE[fault.code];
  const verb = doing === 'default' ? 'use the default of' : doing;
  const message = `Cannot ${verb} ${path}${where}: ${fault.message}. ${advice}`;
  return new TFileError(fault.code, message, { path, ...position });
}

/** `error` as users see it, if it is a fault of the format or the schema. Any other stays as it is. */
export function explained(error: unknown, doing: Doing, path: string): unknown {
  if (error instanceof FormatFault) return errorFor(error, doing, path);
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
