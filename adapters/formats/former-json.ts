/** Keeps files readable that an earlier release wrote before their name had a format of its own. */
import { sameBytes, sameValue } from '../../lib/base/data.js';
import {
  type DecodeSettings,
  type Document,
  type Format,
  FormatError,
} from '../../lib/ports/format.js';
import { formerIni as ini } from './ini/format.js';
import { json } from './json/format.js';

/** Matches an opening brace in bytes read as Latin-1, after any byte order mark and white space. */
const OPENS_WITH_BRACE = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\0\t\n\r ]*\{/;

/**
 * `format`, except that content which parses as JSON opens as JSON and stays JSON. Content that
 * starts with `{` and parses as neither gets the JSON error. A new or blank file uses `format`.
 */
export function orFormerJson(format: Format): Format {
  const own = (document: Document, settings: DecodeSettings): Document => ({
    format,
    ...document,
    rewrite(value) {
      const bytes = document.rewrite(value);
      if (typeof value !== 'string') return bytes;
      const asJson = orParseError(() => json.decode(bytes, settings));
      if (!hasValue(asJson) || asJson.value === value) return bytes;
      const clause = 'under this name, text that is valid JSON would be read as JSON';
      throw new FormatError('TFILE_VALUE', `${clause}, so give the format option`);
    },
  });
  return {
    name: format.name,
    // The content decides which of the two writes, so each document names its own format.
    holds: (leaf) => format.holds(leaf) || json.holds(leaf),
    decode(bytes, settings) {
      if (!bytes) return own(format.decode(bytes, settings), settings);
      const asJson = orParseError(() => json.decode(bytes, settings));
      if (hasValue(asJson)) return { ...asJson, format: json };
      const asFormat = orParseError(() => format.decode(bytes, settings));
      if (!(asFormat instanceof FormatError)) return own(asFormat, settings);
      const isBrokenJson =
        asJson instanceof FormatError &&
        OPENS_WITH_BRACE.test(Buffer.from(bytes).toString('latin1'));
      throw isBrokenJson ? asJson : asFormat;
    },
  };
}

/**
 * `format`, except for a file that is byte for byte what the general INI dialect writes for its
 * value, and that `format` would read differently. Such a file was written by release 0.1, and may
 * have quotes, arrays or capitals that only the general dialect reads back. With
 * `'if unreadable'`, only a file that `format` cannot read at all is such an exception.
 */
export function orFormerIni(format: Format, when?: 'if unreadable'): Format {
  // Release 0.1 could not write a key without a value.
  const hasBareKey = (part: unknown): boolean =>
    part === true || (typeof part === 'object' && Object.values(part!).some(hasBareKey));
  return {
    ...format,
    decode(bytes, settings) {
      const own = orParseError(() => format.decode(bytes, settings));
      if (when && !(own instanceof FormatError)) return own;
      const former = bytes && orParseError(() => ini.decode(bytes, settings));
      if (former && hasValue(former) && (when || !hasBareKey(former.value))) {
        const differs = own instanceof FormatError || !sameValue(own.value, former.value);
        const afresh = () => ini.decode(undefined, settings).rewrite(former.value);
        if (differs && sameBytes(bytes, afresh())) return { ...former, format: ini };
      }
      if (own instanceof FormatError) throw own;
      return own;
    },
  };
}

function hasValue(result: Document | FormatError): result is Document {
  return !(result instanceof FormatError) && result.value !== undefined;
}

/** The document that `decode` gives, or its `TFILE_PARSE` error. Any other error is thrown. */
export function orParseError(decode: () => Document): Document | FormatError {
  try {
    return decode();
  } catch (error) {
    if (error instanceof FormatError && error.code === 'TFILE_PARSE') return error;
    throw error;
  }
}
