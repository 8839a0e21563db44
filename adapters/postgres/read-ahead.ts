/**
 * A body cannot wait for PostgreSQL, so it runs again after each key that it had to have loaded. For
 * n keys that would be quadratic. So after several such misses, the load also reads every key that
 * starts as the missed ones do. It reads no more than the misses have cost already, so a wrong guess
 * costs only a constant factor.
 */
import type { Loader, StoreEntry, StorePatience, StoreRequest } from '../../lib/ports/store.js';
import type { Row } from './connection.js';
import { hasPrefix, idsOf, spellingsOf } from './keys.js';
import { entryIn } from './rows.js';
import type { Table } from './table.js';
import { text } from './sql.js';

/** The keys that a load reads besides its own, if they have at most `maxBytes` together. */
export interface ReadAhead {
  readonly prefix: string;
  readonly maxBytes: number;
}

/** The result of a load. It has `find` if it read ahead, and the keys fitted. */
export interface LoadedAhead {
  readonly entries: readonly StoreEntry[];
  readonly find?: Loader['find'] | undefined;
}

const FIRST_MISS_COUNT = 4;

/** The cost of the misses grows with the square of their number. This turns it into bytes. */
const BYTES_PER_SQUARED_MISS = 4096;
const MOST_BYTES = 64 * 2 ** 20;

/** `Store.readAhead`, for a store whose loads `load` makes. */
export function planReadAhead(
  load: (
    all: readonly StoreRequest[],
    limits: StorePatience,
    ahead: ReadAhead,
  ) => Promise<LoadedAhead>,
): (missedKey: string) => Loader | undefined {
  let count = 0;
  /** What the keys have in common that were missed since the last guess that was too large. */
  let prefix: string | undefined;
  let find: LoadedAhead['find'];
  return (key) => {
    for (prefix ??= key; !key.startsWith(prefix);) prefix = prefix.slice(0, -1);
    const isDue = ++count >= FIRST_MISS_COUNT && Number.isInteger(Math.log2(count));
    if (!isDue && !find) return undefined;
    const ahead = { prefix, maxBytes: Math.min(BYTES_PER_SQUARED_MISS * count ** 2, MOST_BYTES) };
    return {
      find: (request) => find?.(request),
      async load(requests, patience) {
        const loaded = await load(requests, patience, ahead);
        if (!(find = loaded.find)) prefix = undefined;
        return loaded.entries;
      },
    };
  };
}

/** What a row costs to send and to keep, besides its content. */
const BYTES_PER_ROW = 200;

/**
 * Finding a prefix takes a scan of the table, which is about this many times as fast as sending it.
 */
const SCAN_SPEED = 32;

/** The `id` of the extra row which says that the rows fitted, and are therefore all there. */
const COMPLETE = 'complete';

/** A query with the columns of `Rows.select`. It gives no rows if they are more than `maxBytes`. */
export function selectAhead({ name, isUtf8 }: Table, { prefix, maxBytes }: ReadAhead): string {
  const rows = `FROM ${name} WHERE ${hasPrefix(prefix, isUtf8)}`;
  return `(WITH size AS MATERIALIZED (
      SELECT CASE WHEN pg_relation_size(${text(name)}::regclass) <= ${maxBytes * SCAN_SPEED}
        THEN (SELECT coalesce(sum(length(bytes) + ${BYTES_PER_ROW}), 0) <= ${maxBytes} ${rows}) END AS fits)
    SELECT '${COMPLETE}', NULL::uuid, 0, NULL FROM size WHERE fits
    UNION ALL
    SELECT '+' || encode(id, 'hex'), version, length(bytes), encode(bytes, 'hex') ${rows}
      AND (SELECT fits FROM size))`;
}

/** The function that finds any key under the prefix among `rows`, if they are complete. */
export function finderIn(
  rows: readonly Row[],
  { isUtf8 }: Table,
  { prefix }: ReadAhead,
): LoadedAhead['find'] {
  const byId = new Map(rows.map((row) => [row.id, row]));
  if (!byId.has(COMPLETE)) return undefined;
  const [start] = spellingsOf(prefix, true);
  return (request) => {
    if (request.isPrefix || !spellingsOf(request.key, true)[0].startsWith(start)) return undefined;
    const found = idsOf(request.key, isUtf8).map((id) => byId.get(`+${id}`));
    return entryIn(found.find(Boolean), request);
  };
}
