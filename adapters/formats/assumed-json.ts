/** The format of a file whose name says nothing about its content. */
import { isPlainObject } from '../../lib/base/data.js';
import type { FormatName } from '../../lib/ports/format-option.js';
import { type DecodeSettings, type Format, FormatError } from '../../lib/ports/format.js';
import { orParseError } from './former-json.js';
import { json } from './json/format.js';
import { decodeText } from './shared/encoding.js';

/** Larger content is not tried in other formats, so that its error comes quickly. */
const MAX_GUESSED_BYTES = 256 * 1024;

const SECTION_AND_KEY = /^\[[^\]\n]+\][^]*^[ \t]*[\w.-]+[ \t]*[=:]/m;
const YAML_ENTRY = /^(?:[\w.-]+:|-)(?: |$)/m;

/**
 * The formats to suggest, in order of preference. YAML and INI accept almost any text, so each
 * format comes with a pattern that its typical files match.
 */
const GUESSES: readonly (readonly [name: FormatName, typical: RegExp])[] = [
  ['jsonl', /^[{[].*[}\]]\s*^[{[]/m],
  ['json5', /^[ \t]*[{[]/m],
  ['env', /^(?:export )?[A-Z][A-Z\d_]*=/m],
  ['toml', /^[ \t]*[\w."-]+[ \t]*=/m],
  ['gitconfig', /^\[[\w.-]+ "/m],
  ['ini', SECTION_AND_KEY],
  ['configparser', SECTION_AND_KEY],
  ['yaml', YAML_ENTRY],
  ['yaml-stream', YAML_ENTRY],
  ['ini', /^[\w.-]+[ \t]*=/m],
];

type Formats = Readonly<Record<FormatName, Format>>;

/** JSON, whose parse errors say that it was only assumed, and which of `formats` would fit. */
export function assumeJson(formats: Formats): Format {
  return {
    ...json,
    decode(bytes, settings) {
      const result = orParseError(() => json.decode(bytes, settings));
      if (!(result instanceof FormatError)) return result;
      const guess = bytes && guessFormat(bytes, settings, formats);
      const hint = guess ? `; it would parse with the format "${guess}"` : '';
      result.message += ` (it is read as JSON, unless you give a format${hint})`;
      throw result;
    },
  };
}

function guessFormat(
  bytes: Uint8Array,
  settings: DecodeSettings,
  formats: Formats,
): string | undefined {
  if (bytes.length > MAX_GUESSED_BYTES) return undefined;
  const text = unlessRefused(() => decodeText(bytes, settings.encoding).text);
  if (text === undefined) return undefined;
  // The start is enough to judge by, and bounds the time that the patterns take.
  const start = text.slice(0, 8192);
  const opensWithBrace = start.trimStart().startsWith('{');
  return GUESSES.find(([name, typical]) => {
    if (!typical.test(start)) return false;
    if (opensWithBrace && !name.startsWith('json')) return false;
    const value = unlessRefused(() => formats[name].decode(bytes, settings).value);
    return isPlainObject(value) || Array.isArray(value);
  })?.[0];
}

function unlessRefused<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}
