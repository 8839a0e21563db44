/**
 * How a key is spelled in the table. `text` cannot hold NUL or a lone surrogate, so those and `\`
 * are always escaped. If the database's encoding would refuse or change a key, then every character
 * of it outside ASCII is escaped as well. So a key has at most two spellings, and a row under one
 * of them.
 */
import { hash } from 'node:crypto';
import { bytea, text } from './sql.js';

function escape(key: string, characters: RegExp): string {
  return key.replace(
    characters,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/**
 * The usual spelling of `key`, and then the ASCII one if a database in this encoding may need it.
 */
export function spellingsOf(key: string, isUtf8: boolean): [string, string?] {
  const usual = escape(key, /[\\\0\p{Surrogate}]/gu);
  const ascii = isUtf8 ? usual : escape(usual, /[\x80-\uffff]/g);
  return ascii === usual ? [usual] : [usual, ascii];
}

/** The key whose spelling has these hexadecimal UTF-8 bytes. */
export function keyIn(hex: string): string {
  const unescape = (_: string, code: string) => String.fromCharCode(parseInt(code, 16));
  return Buffer.from(hex, 'hex')
    .toString()
    .replace(/\\u([0-9a-f]{4})/g, unescape);
}

/**
 * The primary keys that a key's row can have, in hexadecimal. A key may be too long to index or to
 * notify.
 */
export function idsOf(key: string, isUtf8: boolean): string[] {
  return spellingsOf(key, isUtf8).map((spelling) => hash('sha256', spelling!));
}

/** An SQL condition that holds for the rows whose key starts with `prefix`. */
export function hasPrefix(prefix: string, isUtf8: boolean): string {
  const spellings = spellingsOf(prefix, isUtf8).map((spelling) => Buffer.from(spelling!));
  const starts = (bytes: Buffer) =>
    `substr(convert_to(key, 'UTF8'), 1, ${bytes.length}) = ${bytea(bytes)}`;
  return `(${spellings.map(starts).join(' OR ')})`;
}

/**
 * The statements that make a row for `key`. `insert` makes the last from an expression for its
 * spelling.
 */
export function inserting(
  key: string,
  isUtf8: boolean,
  insert: (spelling: string) => string,
): string[] {
  const [usual, ascii] = spellingsOf(key, isUtf8);
  if (ascii === undefined) return [insert(text(usual))];
  // Only the server knows what its encoding has, and only a block of code can catch its refusal.
  const choose = `DO $$ BEGIN
      IF convert_to(${text(usual)}, 'UTF8') <> ${bytea(Buffer.from(usual))} THEN RAISE data_exception; END IF;
      PERFORM set_config('tfile.key', ${text(usual)}, true);
    EXCEPTION WHEN data_exception THEN
      PERFORM set_config('tfile.key', ${text(ascii)}, true);
    END $$`;
  return [choose, insert("current_setting('tfile.key')")];
}
