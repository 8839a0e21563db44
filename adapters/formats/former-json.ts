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
      const differs = (value: unknown) =>
        own instanceof FormatError || !sameValue(own.value, value);
      const former = asFormerIni(bytes, settings, (value) => differs(value) && !hasBareKey(value));
      if (former) return former;
      if (own instanceof FormatError) throw own;
      return own;
    },
  };
}

/**
 * `format`, except for a file that an earlier release wrote and that its owner refuses: one that
 * does not parse, or that matches `refused`. It opens as it was written. The next write replaces it
 * with the owner's spelling, if that can store the value.
 */
export function orRefusedIni(format: Format, refused?: RegExp): Format {
  return {
    ...format,
    decode(bytes, settings) {
      const own = orParseError(() => format.decode(bytes, settings));
      const isRefused =
        own instanceof FormatError || refused?.test(Buffer.from(bytes ?? []).toString());
      const former = isRefused && asFormerIni(bytes, settings);
      if (!former && own instanceof FormatError) throw own;
      if (!former) return own as Document;
      function rewrite(value: unknown): Uint8Array {
        try {
          return format.decode(undefined, settings).rewrite(value);
        } catch (error) {
          if (!(error instanceof FormatError)) throw error;
          return ini.decode(undefined, settings).rewrite(value);
        }
      }
      return { ...former, format: ini, rewrite };
    },
  };
}

/** The document of `bytes`, if they are exactly what an earlier release wrote as general INI. */
function asFormerIni(
  bytes: Uint8Array | undefined,
  settings: DecodeSettings,
  isWanted: (value: unknown) => boolean = () => true,
): Document | undefined {
  const former = orParseError(() => ini.decode(bytes, settings));
  if (!hasValue(former) || !isWanted(former.value)) return undefined;
  return sameBytes(bytes, ini.decode(undefined, settings).rewrite(former.value))
    ? former
    : undefined;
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
