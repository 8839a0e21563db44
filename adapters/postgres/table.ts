/** Finds, checks and creates the store's table. */
import { TFileError, usageError } from '../../lib/base/errors.js';
import type { Connection, Row } from './connection.js';
import { identifier, limitLockWaits, lockOf, text } from './sql.js';

/** The version of the table's layout, which is stored in the table's comment. */
const LAYOUT = 1;

/** The first version of PostgreSQL that has `pg_current_xact_id` and `gen_random_uuid`. */
const OLDEST_SERVER = 13;

const IS_UTF8 = "getdatabaseencoding() = 'UTF8' AS is_utf8";

/** A table of the current layout. */
export interface Table {
  /** The table's name, quoted and prefixed with its schema. */
  readonly name: string;
  /** Whether the database's encoding is UTF-8, which has every character. */
  readonly isUtf8: boolean;
}

/** Finds the table on the search path, or makes it. */
export async function openTable(connection: Connection, name: string): Promise<Table> {
  await checkServer(connection);
  const found = await findTable(connection, name);
  if (found) return found;
  // Two sessions that run CREATE ... IF NOT EXISTS together can still conflict, so take a lock.
  await connection.begin(
    limitLockWaits(Infinity),
    `SELECT pg_advisory_xact_lock(${lockOf('tfile-stm layout')})`,
  );
  const table = (await findTable(connection, name)) ?? (await createTable(connection, name));
  // Watchers of an earlier table with this name must reread their keys.
  await connection.commit(`NOTIFY ${identifier(name)}`);
  return table;
}

async function checkServer(connection: Connection): Promise<void> {
  const version = (await connection.first('SHOW server_version'))?.server_version ?? '';
  if (parseInt(version) < OLDEST_SERVER)
    throw usageError(
      `The store needs PostgreSQL ${OLDEST_SERVER} or later, and this server is ${version}.`,
    );
}

async function findTable(connection: Connection, name: string): Promise<Table | undefined> {
  const row = await connection.first(`
    SELECT nspname, ${IS_UTF8}, obj_description(c.oid, 'pg_class') AS comment
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relname = ${text(name)} AND pg_table_is_visible(c.oid)`);
  if (!row) return undefined;
  const layout = Number(/^tfile-stm layout (\d+)$/.exec(row.comment ?? '')?.[1]);
  if (layout === LAYOUT) return tableIn(row, name);
  const table = `The table ${identifier(name)}`;
  if (!(layout > LAYOUT))
    throw usageError(`${table} was not made by tfile. Choose another name with the table option.`);
  const message = `${table} has layout ${layout}, and this version knows ${LAYOUT}. Upgrade tfile-stm.`;
  throw new TFileError('TFILE_VERSION', message);
}

function tableIn(row: Row, name: string): Table {
  return { name: `${identifier(row.nspname!)}.${identifier(name)}`, isUtf8: row.is_utf8 === 't' };
}

async function createTable(connection: Connection, name: string): Promise<Table> {
  const row = await connection.first(`
    SELECT nspname, ${IS_UTF8},
      EXISTS (SELECT FROM pg_proc WHERE pronamespace = n.oid AND proname = 'tfile_v1_stamp') AS used
    FROM pg_namespace n WHERE nspname = current_schema()`);
  if (!row) throw new Error('the search path has no schema to create the table in');
  const schema = identifier(row.nspname!);
  const table = tableIn(row, name);
  await connection.run(
    ...(row.used === 't' ? [] : [triggerFunctionSql(schema)]),
    createTableSql(schema, table),
  );
  return table;
}

/**
 * The trigger function that sets a row's version and notifies watchers, so that manual SQL is
 * noticed too. Versions are random, so even after a restore one never refers to different content.
 */
function triggerFunctionSql(schema: string): string {
  return `CREATE FUNCTION ${schema}.tfile_v1_stamp() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
      IF TG_OP <> 'INSERT' THEN
        PERFORM pg_notify(TG_TABLE_NAME, encode(OLD.id, 'hex'));
        IF TG_OP <> 'UPDATE' THEN RETURN OLD; END IF;
      END IF;
      NEW.id := sha256(convert_to(NEW.key, 'UTF8'));
      NEW.version := gen_random_uuid();
      IF NEW.id IS DISTINCT FROM OLD.id THEN
        PERFORM pg_notify(TG_TABLE_NAME, encode(NEW.id, 'hex'));
      END IF;
      RETURN NEW;
    END $$`;
}

function createTableSql(schema: string, { name }: Table): string {
  return `
    CREATE TABLE ${name} (
      id bytea PRIMARY KEY, key text NOT NULL, bytes bytea NOT NULL, version uuid NOT NULL
    );
    CREATE TRIGGER stamp BEFORE INSERT OR UPDATE OR DELETE ON ${name}
      FOR EACH ROW EXECUTE FUNCTION ${schema}.tfile_v1_stamp();
    CREATE TRIGGER truncated AFTER TRUNCATE ON ${name}
      EXECUTE FUNCTION ${schema}.tfile_v1_stamp();
    ALTER TABLE ${name} ENABLE ALWAYS TRIGGER stamp, ENABLE ALWAYS TRIGGER truncated;
    COMMENT ON TABLE ${name} IS 'tfile-stm layout ${LAYOUT}'`;
}
