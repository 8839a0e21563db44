/** Turns the VALUE argument into a value that suits the file. */
import { resolve } from 'node:path';
import { memoryStore, tbox, TFileError, TomlDate } from '../entries/index.js';
import { type CommonOptions, open } from './files.js';
import { parseJson } from './json.js';
import { Failure } from './report.js';

/** The options of a command that takes a VALUE. */
export interface ValueOptions extends CommonOptions {
  string?: boolean;
}

/**
 * Parses a VALUE argument. It stays a string if it is not JSON, or if the format has only strings.
 */
export function valueOf(text: string, file: string, options: ValueOptions): unknown {
  if (options.string) return text;
  const parsed = parseJson(text);
  return 'value' in parsed && holdsNumbers(file, options) ? parsed.value : text;
}

/** Parses a VALUE that replaces a TOML date, so that a mistyped date does not become a string. */
export function dateOf(text: string, key: string): unknown {
  const parsed = parseJson(text);
  if ('value' in parsed) return parsed.value;
  try {
    return new TomlDate(text);
  } catch (error) {
    if (!(error instanceof TFileError)) throw error;
    throw new Failure(
      'usage',
      `${key} is a date or time, and the new value is not a real one, such as 2024-02-29 or ` +
        '07:32:00. To store it as a string, add --string.',
    );
  }
}

/**
 * Whether the file's format can store numbers. It tries writes to a copy in memory, so that the
 * command needs no list of extensions. The content counts too, since it may be an earlier JSON.
 */
function holdsNumbers(file: string, options: CommonOptions): boolean {
  const { format, encoding, lockTimeout } = options;
  const bytes = open<Uint8Array>(file, { ...options, format: 'bytes' }).getSync({ lockTimeout });
  const accepts = (content: Uint8Array | undefined, value: unknown) => {
    const [store, key] = [memoryStore(), resolve(file)];
    if (content) tbox(store, key, { format: 'bytes' }).setSync(content);
    try {
      return (tbox<unknown>(store, key, { format, encoding }).setSync(value), true);
    } catch (error) {
      if (error instanceof TFileError && error.code === 'TFILE_VALUE') return false;
      throw error;
    }
  };
  // Some formats hold only a list.
  return (
    accepts(undefined, { probe: 1 }) || accepts(undefined, [1]) || accepts(bytes, { probe: 1 })
  );
}
