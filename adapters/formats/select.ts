/** Chooses a file's format from the `format` option or from the file's name. */
import type { FormatName, FormatOption } from '../../lib/ports/format-option.js';
import { type Format, FormatError } from '../../lib/ports/format.js';
import { fromBinaryCodec, fromTextCodec } from './codec.js';
import type { Encrypted } from './encrypted.js';
import { env } from './env/format.js';
import { orFormerJson } from './former-json.js';
import { ini } from './ini/format.js';
import { json } from './json/format.js';
import { bytes, text } from './plain.js';
import { toml } from './toml/format.js';
import { yaml } from './yaml/format.js';

const BY_NAME: Record<FormatName, Format> = { json, yaml, toml, ini, env, text, bytes };

/**
 * The first pattern that matches decides, so `.env.json` is JSON. A row has `orFormerJson` if an
 * earlier release wrote JSON under its names.
 */
const BY_ENDING: readonly (readonly [RegExp, FormatName, wrap?: typeof orFormerJson])[] = [
  [/\.json[c5]?$/i, 'json'],
  [/\.ya?ml$/i, 'yaml'],
  [/(^|[/\\])\.kube[/\\]config$/i, 'yaml', orFormerJson],
  [/\.toml$/i, 'toml'],
  [/\.(ini|cfg)$/i, 'ini'],
  [/\.env$|(^|[/\\])\.env\.[^/\\]*$/i, 'env'],
  [/\.txt$/i, 'text'],
];

/** The format for an unknown extension. Its parse errors say that JSON was only assumed. */
const assumedJson: Format = {
  ...json,
  decode(bytes, limits) {
    try {
      return json.decode(bytes, limits);
    } catch (error) {
      if (error instanceof FormatError && error.code === 'TFILE_PARSE')
        error.message += ' (it is read as JSON, unless you give a format)';
      throw error;
    }
  },
};

/** The format that `option` names or, without that option, the one for the extension of `key`. */
export function formatFor(key: string, option: FormatOption | undefined): Format {
  if (option === undefined) return formatForName(key);
  if (typeof option === 'string') return BY_NAME[option];
  if ('isEncrypted' in option) return option as Encrypted;
  return 'parse' in option ? fromTextCodec(option) : fromBinaryCodec(option);
}

function formatForName(key: string): Format {
  const row = BY_ENDING.find(([ending]) => ending.test(key));
  if (!row) return assumedJson;
  const [, name, wrap] = row;
  return wrap ? wrap(BY_NAME[name]) : BY_NAME[name];
}
