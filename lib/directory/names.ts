/** The name that an entry has in its store, and the key that a name stands for. */
import { TFileError } from '../base/errors.js';

/** How keys map to the names under a directory's prefix. */
export interface Naming {
  nameOf(key: string): string;
  /** The key that `name` stands for, or `undefined` if it is not the name of an entry. */
  keyOf(name: string): string | undefined;
  /** Another name that stands for `key` if someone has given it to a file by hand. */
  handmadeNameOf?(key: string): string | undefined;
}

/**
 * A name must leave room for the suffix `.tfile`, so that a record always leads back to its entry.
 */
const LONGEST_NAME_BYTES = 249;

/** Separators, `%`, control characters, what Windows forbids, and what UTF-8 cannot carry. */
const UNSAFE = /[/\\%<>:"|?*\p{Cc}\p{Cs}\uFFFD]|^\.|[. ]$/gu;

/** The names of devices on Windows, which it reserves whatever extension follows. */
const RESERVED = /^(?:con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]|conin\$|conout\$) *(?:\.|$)/i;

/** The endings of records, saved copies and editors' backups. */
const NOT_AN_ENTRY =
  /(?:~|^#.*#|\.(?:tfile|bak|orig|sw[nop]|tmp|damaged-\d{8}T\d{6}-\w*|unfinished-[0-9a-f]{32}))$/s;

const ORDINARY = /^[\w-]+$/;

/** The names of files: the key, percent-encoded where it must be, and then `extension`. */
export function fileNaming(directory: string, extension: string, lockSuffix: string): Naming {
  // With no extension, only its ending tells an entry from the other files in the directory.
  const isOtherFile = (name: string) =>
    extension === '' && (NOT_AN_ENTRY.test(name) || name.endsWith(lockSuffix));
  const fits = (name: string) => name.length <= 80 || Buffer.byteLength(name) <= LONGEST_NAME_BYTES;

  function encode(key: string): string {
    let stem = key.replace(UNSAFE, percentEncode);
    if (RESERVED.test(stem)) stem = stem.replace(/^./, percentEncode);
    // Encoding every character leaves no ending that could be mistaken.
    return (isOtherFile(stem) ? key.replace(/[^]/gu, percentEncode) : stem) + extension;
  }

  function keyOf(name: string): string | undefined {
    if (!name.endsWith(extension) || !fits(name) || isOtherFile(name)) return undefined;
    const stem = name.slice(0, name.length - extension.length);
    if (ORDINARY.test(stem)) return stem;
    // U+FFFD stands for bytes that are not UTF-8, so that file could not be opened by this name.
    if (name.startsWith('.') || stem === '' || stem.includes('\uFFFD')) return undefined;
    const decoded = stem.includes('%') ? percentDecode(stem) : stem;
    return decoded && encode(decoded) === name ? decoded : stem;
  }

  return {
    keyOf,
    nameOf(key) {
      const name = key.length > LONGEST_NAME_BYTES ? key : encode(key);
      if (fits(name)) return name;
      throw new TFileError(
        'TFILE_LIMIT',
        `A key is too long for ${directory}: its file name may have ${LONGEST_NAME_BYTES} bytes, ` +
          'once it is percent-encoded. Use a shorter key, such as a hash of this one.',
        { path: directory },
      );
    },
    handmadeNameOf(key) {
      const name = key + extension;
      // On Windows such a name could be a device or a stream, and no file can have it.
      const isPossible =
        process.platform !== 'win32'
          ? !/[/\0\p{Cs}]/u.test(key)
          : ORDINARY.test(key.replaceAll('%', ''));
      return isPossible && name !== encode(key) && keyOf(name) === key ? name : undefined;
    },
  };
}

/** The ending of a saved copy, followed by any number of `%`. */
const LIKE_A_COPY = /\.damaged-\d{8}T\d{6}-\w*(%*)$/;

/**
 * The names in any other store: the key and then `extension`. One that ends like a saved copy gets
 * a `%`.
 */
export function plainNaming(extension: string): Naming {
  return {
    nameOf: (key) => (LIKE_A_COPY.test(key + extension) ? `${key}${extension}%` : key + extension),
    keyOf(stored) {
      const marks = LIKE_A_COPY.exec(stored)?.[1];
      const name = marks ? stored.slice(0, -1) : stored;
      if (marks === '' || !name.endsWith(extension)) return undefined;
      return name.slice(0, name.length - extension.length) || undefined;
    },
  };
}

/**
 * The bytes of one character as `%XX`. Half of a surrogate pair is encoded like any other
 * character.
 */
function percentEncode(char: string): string {
  const code = char.charCodeAt(0);
  const isHalf = /\p{Cs}/u.test(char);
  const bytes = isHalf
    ? [0xed, 0x80 | ((code >> 6) & 0x3f), 0x80 | (code & 0x3f)]
    : [...Buffer.from(char)];
  return bytes.map((byte) => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`).join('');
}

function percentDecode(stem: string): string | undefined {
  const toHalf = (_: string, high: string, low: string) =>
    String.fromCharCode(0xd000 | ((parseInt(high, 16) & 0x3f) << 6) | (parseInt(low, 16) & 0x3f));
  try {
    return decodeURIComponent(stem.replace(/%ED%([AB][0-9A-F])%([89AB][0-9A-F])/g, toHalf));
  } catch {
    // This is a URIError: the name has a `%` that we did not write.
    return undefined;
  }
}
