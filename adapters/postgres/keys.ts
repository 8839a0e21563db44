/**
 * How a key is spelled in the table. `text` cannot hold NUL or a lone surrogate, so those and `\`
 * are always escaped. If the database's encoding would refuse or change a key, then every character
 * of it outside ASCII is escaped as well. So a key has at most two spellings, and a row under one
 * of them.
 */
import { hash } from 'node:crypto';
import { bytea, type Statement } from './sql.js';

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
    `sha256(substr(convert_to(key, 'UTF8'), 1, ${bytes.length})) = ${bytea(hash('sha256', bytes))}`;
  return `(${spellings.map(starts).join(' OR ')})`;
}

/** Only the server knows what its encoding has, and only a block of code can catch its refusal. */
const CHOOSE_SPELLING = `DO $$
  DECLARE usual bytea := decode(current_setting('tfile.usual'), 'hex');
  BEGIN
    IF convert_to(convert_from(usual, 'UTF8'), 'UTF8') = usual THEN
      PERFORM set_config('tfile.key', convert_from(usual, 'UTF8'), true);
    END IF;
  EXCEPTION WHEN data_exception THEN NULL;
  END $$`;

/**
 * The statements that make a row for each of `rows`. `insert` makes one from a query that gives
 * their `key`, as it is spelled, and their `value`.
 */
export function inserting(
  rows: readonly (readonly [key: string, value: Buffer])[],
  isUtf8: boolean,
  insert: (query: string) => string,
): Statement[] {
  const statements: Statement[] = [];
  const [keys, values]: [Buffer[], Buffer[]] = [[], []];
  for (const [key, value] of rows) {
    const [usual, ascii] = spellingsOf(key, isUtf8);
    if (ascii === undefined) {
      keys.push(Buffer.from(usual));
      values.push(value);
      continue;
    }
    const offer = "SELECT set_config('tfile.usual', $1, true), set_config('tfile.key', $2, true)";
    const chosen = "SELECT current_setting('tfile.key') AS key, $1::bytea AS value";
    statements.push(
      { text: offer, values: [Buffer.from(usual).toString('hex'), ascii] },
      CHOOSE_SPELLING,
      { text: insert(chosen), values: [value] },
    );
  }
  const given = `SELECT convert_from(key, 'UTF8') AS key, value
    FROM unnest($1::bytea[], $2::bytea[]) AS given (key, value)`;
  if (keys.length > 0) statements.push({ text: insert(given), values: [keys, values] });
  return statements;
}
