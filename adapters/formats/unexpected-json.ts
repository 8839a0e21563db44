/** Warns when a new file gets JSON although its name stands for another syntax. */
import type { Format } from '../../lib/ports/format.js';
import { json } from './json/format.js';

const OTHER_SYNTAX =
  /\.(yarnrc|nvmrc|xml|plist|svg|html?|[ct]sv|s?css|sql|[cm]?[jt]sx?|py|rb|php|pl|lua|go|rs|java|kts?|gradle|swift|cs|[ch](pp)?|cc)$/i;

const warnedPaths = new Set<string>();

/** `assumed`, which warns once when it makes a new file at `path`, if that name is not for JSON. */
export function warningOfJson(assumed: Format, path: string): Format {
  if (!OTHER_SYNTAX.test(path)) return assumed;
  function warn(): void {
    if (warnedPaths.has(path)) return;
    warnedPaths.add(path);
    process.emitWarning(
      `${path} is written as JSON, although its name suggests another syntax. ` +
        "Give the option format: 'text' or a codec, or accept this with format: 'json'.",
      { code: 'TFILE_FORMAT' },
    );
  }
  return {
    ...assumed,
    decode(bytes, settings) {
      // Samples of a write are tried on new documents of `format`, and those must not warn.
      const document = { ...assumed.decode(bytes, settings), format: json };
      return bytes
        ? document
        : { ...document, rewrite: (value) => (warn(), document.rewrite(value)) };
    },
  };
}
