import { describePath } from '../stm/data.js';
import { TFileError } from '../stm/errors.js';
import { FormatFault } from './format.js';
import { DEFAULT_VERSION_KEY } from './versions.js';

const ADVICE = {
  TFILE_PARSE: 'Mend it by hand, or replace it with set(), which keeps a copy.',
  TFILE_VALUE: 'Nothing was written; store it in another form.',
  TFILE_LIMIT: 'Split the data, or raise maxBytes if its size is the cause.',
  TFILE_VERSION: 'Use a newer release of this program.',
};

/** The fault of content that is past `maxBytes`. */
export function tooLarge(size: number, maxBytes: number): FormatFault {
  return new FormatFault('TFILE_LIMIT', `it is ${size} bytes, and maxBytes is ${maxBytes}`);
}

/** A format's fault as the error that users see. */
export function explain(fault: FormatFault, verb: 'read' | 'write', path: string): TFileError {
  const { keys, ...position } = fault.place;
  let where = keys ? ` at ${describePath(keys)}` : '';
  if (position.line !== undefined) where = ` at line ${position.line}, column ${position.column}`;
  const isOfStamp = fault.code === 'TFILE_VALUE' && keys?.join() === DEFAULT_VERSION_KEY;
  const advice = isOfStamp ? 'Give the box another versionKey.' : ADVICE[fault.code];
  const message = `Cannot ${verb} ${path}${where}: ${fault.message}. ${advice}`;
  return new TFileError(fault.code, message, { path, ...position });
}
