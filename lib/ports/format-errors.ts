import { describePath } from '../base/data.js';
import { TFileError } from '../base/errors.js';
import { FormatFault } from './format.js';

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
export function errorFor(
  fault: FormatFault,
  doing: Doing,
  path: string,
  advice = ADVICE[fault.code],
): TFileError {
  const { keys, ...position } = fault.place;
  let where = keys ? ` at ${describePath(keys)}` : '';
  if (position.line !== undefined) where = ` at line ${position.line}, column ${position.column}`;
  const verb = doing === 'default' ? 'use the default of' : doing;
  const message = `Cannot ${verb} ${path}${where}: ${fault.message}. ${advice}`;
  return new TFileError(fault.code, message, { path, ...position });
}
