/** Applies the `encoding` option to a format. */
import { usageError } from '../../lib/base/errors.js';
import type { Format } from '../../lib/ports/format.js';
import { isEncoding } from './shared/encoding.js';

/** `format`, reading and writing its text in `encoding`. Throws `TFILE_USAGE` if it cannot. */
export function withEncoding(format: Format, encoding: string): Format {
  if (format.isBinary)
    throw usageError('The option "encoding" is for text formats, and this format is binary.');
  if (!isEncoding(encoding)) {
    throw usageError(
      `The encoding ${JSON.stringify(encoding)} is not supported. ` +
        'Give a name such as windows-1250, shift_jis or utf-16le.',
    );
  }
  return {
    ...format,
    name: format.name,
    holds: (leaf) => format.holds(leaf),
    decode: (bytes, settings) => format.decode(bytes, { ...settings, encoding }),
  };
}
