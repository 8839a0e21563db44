/** The statements that read and write rows. */
import { TFileError } from '../../lib/base/errors.js';
import { tooLarge, toUserError } from '../../lib/ports/format-errors.js';
import type { StoreChange, StoreEntry, StoreRequest } from '../../lib/ports/store.js';
import type { Row } from './connection.js';
import { hasPrefix, idsOf, inserting, keyIn } from './keys.js';
import { bytea, type Statement } from './sql.js';
import type { Table } from './table.js';

/** What a key's row held. An absent key has no version. */
interface RowEntry extends StoreEntry {
  readonly version?: string;
}

type KeyAndBytes = readonly [key: string, bytes: Buffer];

const ABSENT: RowEntry = { bytes: undefined };

/** Content is sent as hexadecimal, and a JavaScript string cannot be much over twice this long. */
const MAX_BYTES = 250 * 2 ** 20;

/** The rows of some keys. */
export class Rows {
  readonly #ids: Map<string, string[]>;

  constructor(
    private readonly table: Table,
    private readonly requests: readonly StoreRequest[],
  ) {
    this.#ids = new Map(requests.map(({ key }) => [key, idsOf(key, table.isUtf8)]));
  }

  /**
   * Reads all rows in one statement, and so at one instant. Known or oversized content is omitted.
   */
  select(): string {
    const { requests } = this;
    // A version is a uuid printed by the server, so it is safe to put between quotes.
    const known = requests.flatMap(({ known }) => versionOf(known) ?? []);
    const largest = requests.reduce((largest, { maxBytes }) => Math.max(largest, maxBytes), 0);
    const isWanted = `version <> ALL ('{${known.join()}}')
      AND length(bytes) <= ${Math.min(Math.floor(largest), MAX_BYTES)}`;
    return `SELECT encode(id, 'hex') AS id, version, length(bytes) AS size,
        CASE WHEN ${isWanted} THEN encode(bytes, 'hex') END AS hex
      FROM ${this.table.name} WHERE ${this.#whereKeys([...this.#ids.keys()])}`;
  }

  /**
   * For each prefix, a query for the keys under it. They have the columns of `select`, so that one
   * statement can run them all. `id` is the request's index, and `hex` is the key.
   */
  selectNames(): string[] {
    return this.requests.flatMap(({ key, isPrefix }, index) =>
      isPrefix
        ? `SELECT '${index}' AS id, version, 0 AS size, encode(convert_to(key, 'UTF8'), 'hex') AS hex
          FROM ${this.table.name} WHERE ${hasPrefix(key, this.table.isUtf8)}`
        : [],
    );
  }

  /** The entries in the rows that `select` and `selectNames` gave. */
  entriesIn(rows: readonly Row[]): StoreEntry[] {
    const entries = this.#contentsIn(rows);
    return this.requests.map(({ key, isPrefix }, index) => {
      if (!isPrefix) return entries[index]!;
      const keys = rows.filter(({ id }) => id === String(index)).map(({ hex }) => keyIn(hex!));
      return { ...entries[index]!, names: keys.map((each) => each.slice(key.length)) };
    });
  }

  #contentsIn(rows: readonly Row[]): StoreEntry[] {
    const byId = new Map(rows.map((row) => [row.id, row]));
    return this.requests.map((request) => {
      const found = this.#ids.get(request.key)!.map((id) => byId.get(id));
      return entryIn(found.find(Boolean), request);
    });
  }

  /** Statements that make `changes` to locked rows, and fail if an `absent` key has got a row. */
  write(changes: readonly StoreChange[], absent: ReadonlySet<string>): Statement[] {
    const { name, isUtf8 } = this.table;
    const [added, changed]: [KeyAndBytes[], KeyAndBytes[]] = [[], []];
    const removed: string[] = [];
    let size = 0;
    for (const { key, bytes } of changes) {
      checkSize((size += bytes?.length ?? 0), key);
      const buffer = bytes && Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      if (buffer) (absent.has(key) ? added : changed).push([key, buffer]);
      else removed.push(key);
    }
    return [
      // Plain SQL cannot raise an error directly, so this divides by zero if a row has appeared.
      ...(absent.size > 0
        ? [
            `SELECT 1 / (NOT EXISTS (SELECT FROM ${name} WHERE ${this.#whereKeys([...absent])}))::int`,
          ]
        : []),
      ...changes.flatMap((change) => (change.rescueSuffix ? this.#saveCopy(change) : [])),
      ...(changed.length > 0 ? [this.#update(changed)] : []),
      ...inserting(added, isUtf8, (rows) => `INSERT INTO ${name} (key, bytes) ${rows}`),
      ...(removed.length > 0 ? [`DELETE FROM ${name} WHERE ${this.#whereKeys(removed)}`] : []),
    ];
  }

  #update(rows: readonly KeyAndBytes[]): Statement {
    const ids = (at: number) =>
      rows.map(([key]) => Buffer.from(this.#ids.get(key)!.at(at)!, 'hex'));
    const text = `UPDATE ${this.table.name} SET bytes = value
      FROM unnest($1::bytea[], $2::bytea[], $3::bytea[]) AS given (usual, ascii, value)
      WHERE id = ANY (ARRAY[usual, ascii])`;
    return { text, values: [ids(0), ids(-1), rows.map(([, bytes]) => bytes)] };
  }

  #saveCopy({ key, rescueSuffix }: StoreChange): Statement[] {
    const { name, isUtf8 } = this.table;
    return inserting(
      [[key + rescueSuffix, Buffer.of()]],
      isUtf8,
      (copy) => `INSERT INTO ${name} (key, bytes)
        SELECT copy.key, bytes FROM (${copy}) AS copy, ${name} WHERE ${this.#whereKeys([key])}
        ON CONFLICT (id) DO UPDATE SET bytes = excluded.bytes`,
    );
  }

  #whereKeys(keys: readonly string[]): string {
    return `id IN (${keys.flatMap((key) => this.#ids.get(key)!.map(bytea)).join()})`;
  }
}

/**
 * The entry for `request` in a row that was selected. A row without content is one that it knows.
 */
export function entryIn(row: Row | undefined, { key, known, maxBytes }: StoreRequest): RowEntry {
  if (!row) return ABSENT;
  const size = Number(row.size);
  if (size > maxBytes) throw toUserError(tooLarge(size, maxBytes), 'read', key);
  checkSize(size, key);
  return row.hex === null ? known! : { bytes: Buffer.from(row.hex!, 'hex'), version: row.version! };
}

function versionOf(entry: RowEntry | undefined): string | undefined {
  return entry?.version;
}

function checkSize(size: number, path: string): void {
  if (size <= MAX_BYTES) return;
  const message = `Cannot use ${path}: a row or a commit on PostgreSQL can have ${MAX_BYTES} bytes at most. Split the data.`;
  throw new TFileError('TFILE_LIMIT', message, { path });
}
