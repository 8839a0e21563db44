import { hostname } from 'node:os';
import type { Client, ClientConfig, Pool } from 'pg';
import { nowMs, startTimer } from '../../lib/base/clock.js';
import { hasCode, usageError } from '../../lib/base/errors.js';
import type { Waiting } from '../../lib/ports/store.js';
import { Connection, GRACE_MS } from './connection.js';
import { isPassing } from './failures.js';
import type { PostgresOptions } from './options.js';
import { pg } from './packages.cjs';

const CONNECT_TIMEOUT_MS = 30_000;
const KEEP_ALIVE_MS = 10_000;

/** How long to wait before connecting again, after this many failures in a row. */
export function backoffMs(failureCount: number): number {
  return Math.min(10 * 2 ** failureCount, 1000) * (0.5 + Math.random() / 2);
}

/** The pool drops an idle connection that breaks, and would end the process if nobody heard. */
function onIdleError(): void {}

/** The way to the server: a pool, and patience with connections that break. */
export class Database {
  /** It may be shared with other stores. */
  readonly pool: Pool;
  readonly #ownsPool: boolean;
  /** How to interrupt each try that is under way. */
  readonly #interrupters = new Set<() => void>();
  /** Until the server has answered once, a failure is more likely a wrong address than a restart. */
  #wasReached = false;
  #closed: Promise<void> | undefined;

  constructor({ pool, connectionString }: PostgresOptions) {
    this.#ownsPool = !pool;
    this.pool = pool ? (pool as Pool) : poolFor(connectionString);
    if (!this.pool.listeners('error').includes(onIdleError)) this.pool.on('error', onIdleError);
  }

  /** A client with the pool's settings, which takes none of its connections. */
  newClient(): Client {
    const pool = this.pool as Pool & { Client: new (config: ClientConfig) => Client };
    return new pool.Client(pool.options);
  }

  /**
   * Gives `action` a connection, and another whenever it fails for want of one. An abort or the
   * store's closing interrupts it. If it succeeds, it is for `action` to release the connection.
   */
  async persevere<T>(waiting: Waiting, action: (connection: Connection) => Promise<T>): Promise<T> {
    for (let failureCount = 0; ; failureCount++) {
      this.#checkWanted(waiting);
      try {
        return await this.#try(waiting, action);
      } catch (error) {
        if (!isPassing(error)) throw error;
        this.#checkWanted(waiting);
        const leftMs = waiting.deadline - nowMs();
        if (!this.#wasReached || leftMs <= 0) throw error;
        const delayMs = Math.min(backoffMs(failureCount), leftMs);
        await new Promise<void>((resolve) => startTimer(resolve, delayMs));
      }
    }
  }

  #checkWanted({ signal }: Waiting): void {
    signal?.throwIfAborted();
    if (this.#closed) throw usageError('This PostgreSQL store is closed. Make a new one.');
    if (this.pool.ending) throw usageError("This PostgreSQL store's pool has been ended.");
  }

  async #try<T>({ deadline, signal }: Waiting, action: (connection: Connection) => Promise<T>) {
    const connection = new Connection(Math.max(deadline - nowMs(), 0) + GRACE_MS);
    const interrupt = () => connection.discard();
    this.#interrupters.add(interrupt);
    signal?.addEventListener('abort', interrupt);
    try {
      await connection.borrowFrom(this.pool);
      this.#wasReached = true;
      return await action(connection);
    } catch (error) {
      await connection.release();
      throw error;
    } finally {
      signal?.removeEventListener('abort', interrupt);
      this.#interrupters.delete(interrupt);
    }
  }

  /** Fails all that waits, lends no more connections, and ends the pool if it is the store's own. */
  close(): Promise<void> {
    this.#interrupters.forEach((interrupt) => interrupt());
    return (this.#closed ??= this.#ownsPool ? this.pool.end() : Promise.resolve());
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
    throw usageError('postgresStore() needs the package pg. Run: npm install pg', { cause: error });
  }
}
