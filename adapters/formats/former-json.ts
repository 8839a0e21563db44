/** Keeps files readable that an earlier release wrote before their name had a format of its own. */
import { sameBytes, sameValue } from '../../lib/base/data.js';
import { type Document, type Format, FormatError } from '../../lib/ports/format.js';
import { ini } from './ini/format.js';
import { json } from './json/format.js';

/** Matches an opening brace in bytes read as Latin-1, after any byte order mark and white space. */
const OPENS_WITH_BRACE = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\0\t\n\r ]*\{/;

/**
 * `format`, except that content which parses as JSON opens as JSON and stays JSON. Content that
 * starts with `{` and parses as neither gets the JSON error. A new or blank file uses `format`.
 */
export function orFormerJson(format: Format): Format {
  return {
    name: format.name,
    // The content decides which of the two writes, so each document names its own format.
    holds: (leaf) => format.holds(leaf) || json.holds(leaf),
    decode(bytes, settings) {
      if (!bytes) return { ...format.decode(bytes, settings), format };
      const asJson = orParseError(() => json.decode(bytes, settings));
      if (!(asJson instanceof FormatError) && asJson.value !== undefined)
        return { ...asJson, format: json };
      const asFormat = orParseError(() => format.decode(bytes, settings));
      if (!(asFormat instanceof FormatError)) return { ...asFormat, format };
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
 * have quotes, arrays or capitals that only the general dialect reads back.
 */
export function orFormerIni(format: Format): Format {
  // Release 0.1 could not write a key without a value.
  const hasBareKey = (part: unknown): boolean =>
    part === true || (typeof part === 'object' && Object.values(part!).some(hasBareKey));
  return {
    ...format,
    decode(bytes, settings) {
      const own = orParseError(() => format.decode(bytes, settings));
      const former = bytes && orParseError(() => ini.decode(bytes, settings));
      if (former && !(former instanceof FormatError) && !hasBareKey(former.value)) {
        const differs = own instanceof FormatError || !sameValue(own.value, former.value);
        const afresh = () => ini.decode(undefined, settings).rewrite(former.value);
        if (differs && sameBytes(bytes, afresh())) return former;
      }
      if (own instanceof FormatError) throw own;
      return own;
    },
  };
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
