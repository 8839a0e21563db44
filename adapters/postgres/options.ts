import { usageError } from '../../lib/base/errors.js';

/** A `pg.Pool`, described so that these types need no others. */
export interface PostgresPool {
  readonly totalCount: number;
  connect(): Promise<unknown>;
}

/** Where a PostgreSQL store keeps its keys. */
export type PostgresOptions = {
  /** The table's name, taken literally and found on the search path. By default `tfile`. */
  readonly table?: string | undefined;
} & (
  | {
      /** A `postgres://` URL that names its host. */
      readonly connectionString: string;
      readonly pool?: undefined;
    }
  | {
      /** A pool of at least three connections, which stays yours to end. */
      readonly pool: PostgresPool;
      readonly connectionString?: undefined;
    }
);

/** PostgreSQL truncates longer names, so two different names could refer to one table. */
const LONGEST_NAME_BYTES = 63;

/** Refuses options that would not lead to one known table. No message quotes the URL. */
export function checkOptions(options: PostgresOptions | undefined): void {
  const { connectionString, pool, table, ...others } = Object(options) as Record<string, unknown>;
  if ((connectionString === undefined) === (pool === undefined)) {
    throw usageError('postgresStore() takes either { connectionString } or { pool }.');
  }
  const [other] = Object.keys(others);
  if (other)
    throw usageError(`postgresStore() has no option ${other}. Set it on a pool of your own.`);
  if (pool === undefined) checkUrl(connectionString);
  else checkPool(pool);
  if (table !== undefined && !isName(table)) {
    throw usageError(`table must be a name of 1 to ${LONGEST_NAME_BYTES} bytes, without NUL.`);
  }
}

function checkUrl(text: unknown): void {
  if (typeof text === 'string' && namesHost(text)) return;
  throw usageError(
    'connectionString must name its host, as in postgres://user:password@host:5432/database. ' +
      'Pass the password through encodeURIComponent().',
  );
}

function namesHost(text: string): boolean {
  // pg allows a user without a host, as in `user@/database?host=/socket`, and URL does not.
  const standard = text.replace(/^(\w+:\/\/)[^/]*@\//, '$1/');
  if (!/^postgres(ql)?:\/\//.test(standard) || !URL.canParse(standard)) return false;
  const { hostname, pathname, hash, searchParams } = new URL(standard);
  // Part of an unescaped password can end up in these fields, and then in server error messages.
  const afterHost = [pathname, hash, ...searchParams.keys()].join();
  return !afterHost.includes('@') && Boolean(hostname || searchParams.get('host'));
}

function checkPool(pool: unknown): void {
  const { Client, options } = Object(pool) as { Client?: unknown; options?: { max: number } };
  if (typeof Client !== 'function' || !options) throw usageError('pool must be a pg.Pool.');
  if (options.max < 3)
    throw usageError(
      'pool needs a max of 3 or more, because exclusively() uses one connection and leaves two free.',
    );
}

function isName(name: unknown): boolean {
  if (typeof name !== 'string' || !/^[^\0\p{Surrogate}]+$/u.test(name)) return false;
  return Buffer.byteLength(name) <= LONGEST_NAME_BYTES;
}
