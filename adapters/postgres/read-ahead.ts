/**
 * Reads all the rows under a prefix beside a load, for a transaction that keeps needing more keys.
 */
import type { ReadAhead, StoreEntry, StoreRequest } from '../../lib/ports/store.js';
import type { Row } from './connection.js';
import { hasPrefix, idsOf, spellingsOf } from './keys.js';
import { entryIn } from './rows.js';
import type { Table } from './table.js';
import { text } from './sql.js';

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
): ((request: StoreRequest) => StoreEntry | undefined) | undefined {
  const byId = new Map(rows.map((row) => [row.id, row]));
  if (!byId.has(COMPLETE)) return undefined;
  const [start] = spellingsOf(prefix, true);
  return (request) => {
    if (request.isPrefix || !spellingsOf(request.key, true)[0].startsWith(start)) return undefined;
    const found = idsOf(request.key, isUtf8).map((id) => byId.get(`+${id}`));
    return entryIn(found.find(Boolean), request);
  };
}
