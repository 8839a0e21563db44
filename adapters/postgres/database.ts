import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client, ClientConfig, Pool } from 'pg';
import type { StorePatience } from '../../lib/box/store.js';
import { nowMs } from '../../lib/stm/clock.js';
import { hasCode, misuse } from '../../lib/stm/errors.js';
import { Connection } from './connection.js';
import { DriverError, isPassing } from './failures.js';
import type { PostgresOptions } from './options.js';
import { pg } from './packages.cjs';

const CONNECT_TIMEOUT_MS = 30_000;
const KEEP_ALIVE_MS = 10_000;

/** How long to wait before connecting again, after this many failures in a row. */
export function backoffMs(failureCount: number): number {
  return Math.min(10 * 2 ** failureCount, 1000) * (0.5 + Math.random() / 2);
}

/** The way to the server: a pool, and patience with connections that break. */
export class Database {
  readonly #pool: Pool;
  readonly #ownsPool: boolean;
  /** The pool drops an idle connection that breaks, and would end the process if nobody heard. */
  readonly #onIdleError = () => {};
  /** Until the server has answered once, a failure is more likely a wrong address than a restart. */
  #wasReached = false;
  #closed: Promise<void> | undefined;

  constructor({ pool, connectionString }: PostgresOptions) {
    this.#ownsPool = !pool;
    this.#pool = pool ? (pool as Pool) : poolFor(connectionString);
    this.#pool.on('error', this.#onIdleError);
  }

  /** The pool, which other stores may share. */
  get pool(): Pool {
    return this.#pool;
  }

  /** A client with the pool's settings, which takes none of its connections. */
  newClient(): Client {
    const pool = this.#pool as Pool & { Client: new (config: ClientConfig) => Client };
    return new pool.Client(pool.options);
  }

  /** Borrows a connection. */
  async connect(): Promise<Connection> {
    if (this.#closed) throw misuse('This PostgreSQL store is closed. Make a new one.');
    if (this.#pool.ending) throw misuse("This PostgreSQL store's pool has been ended.");
    try {
      const connection = new Connection(await this.#pool.connect());
      this.#wasReached = true;
      return connection;
    } catch (error) {
      throw new DriverError(error);
    }
  }

  /** Lends `action` a connection, which it must leave outside any transaction. */
  async use<T>(action: (connection: Connection) => Promise<T>): Promise<T> {
    const connection = await this.connect();
    try {
      return await action(connection);
    } finally {
      connection.release();
    }
  }

  /** Repeats `action` while it fails for want of a connection. */
  async persevere<T>({ timeoutMs, signal }: StorePatience, action: () => Promise<T>): Promise<T> {
    const deadline = nowMs() + timeoutMs;
    for (let failureCount = 0; ; failureCount++) {
      signal?.throwIfAborted();
      try {
        return await action();
      } catch (error) {
        const leftMs = deadline - nowMs();
        if (!isPassing(error) || !this.#wasReached || leftMs <= 0) throw error;
        await sleep(Math.min(backoffMs(failureCount), leftMs));
      }
    }
  }

  /** Lends no more connections, and ends the pool if it is the store's own. */
  close(): Promise<void> {
    if (this.#ownsPool) return (this.#closed ??= this.#endPool());
    this.#pool.off('error', this.#onIdleError);
    return (this.#closed ??= Promise.resolve());
  }

  /** An ending pool never answers those in its queue, so they are served first. */
  async #endPool(): Promise<void> {
    while (this.#pool.waitingCount > 0) await sleep(backoffMs(0));
    await this.#pool.end();
  }
}

function poolFor(connectionString: string): Pool {
  return new (loadPg().Pool)({
    connectionString,
    allowExitOnIdle: true,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
    fallback_application_name: `tfile, pid ${process.pid} on ${hostname()}`,
  });
}

function loadPg(): ReturnType<typeof pg> {
  try {
    return pg();
  } catch (error) {
    if (!hasCode(error, 'MODULE_NOT_FOUND')) throw error;
    throw misuse('postgresStore() needs the package pg. Run: npm install pg', { cause: error });
  }
}
