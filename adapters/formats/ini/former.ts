/** Keeps files readable that were written as general INI before their name had a dialect. */
import { sameBytes, sameValue } from '../../../lib/base/data.js';
import { type Document, type Format, FormatError } from '../../../lib/ports/format.js';
import { orParseError } from '../former-json.js';
import { ini } from './format.js';

/**
 * `format`, except for a file that is byte for byte what the general dialect writes for its value,
 * and that `format` would read differently. Such a file was written by release 0.1, and may have
 * quotes, arrays or capitals that only the general dialect reads back.
 */
export function orFormerIni(format: Format): Format {
  return {
    name: format.name,
    holds: (leaf) => format.holds(leaf),
    decode(bytes, settings) {
      const own = orParseError(() => format.decode(bytes, settings));
      const former = bytes && orParseError(() => ini.decode(bytes, settings));
      const isDifferent = (other: Document) =>
        own instanceof FormatError || !sameValue(own.value, other.value);
      if (former && !(former instanceof FormatError) && isDifferent(former)) {
        if (sameBytes(bytes, printAfresh(former.value, settings))) return former;
      }
      if (own instanceof FormatError) throw own;
      return own;
    },
  };
}

/**
 * What the general dialect writes for `value` in a new file, if release 0.1 could have written
 * that.
 */
function printAfresh(
  value: unknown,
  settings: Parameters<Format['decode']>[1],
): Uint8Array | undefined {
  const hasBareKey = (part: unknown): boolean =>
    part === true || (typeof part === 'object' && Object.values(part!).some(hasBareKey));
  return hasBareKey(value) ? undefined : ini.decode(undefined, settings).rewrite(value);
}
