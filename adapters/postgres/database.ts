import { hostname } from 'node:os';
import type { Client, ClientConfig, Pool } from 'pg';
import { onAbort } from '../../lib/base/abort.js';
import { nowMs, startTimer } from '../../lib/base/clock.js';
import { hasCode, usageError } from '../../lib/base/errors.js';
import type { Waiting } from '../../lib/ports/store.js';
import { Connection, GRACE_MS } from './connection.js';
import { isTransient } from './errors.js';
import type { PostgresOptions } from './options.js';
import { pg } from './packages.cjs';

const CONNECT_TIMEOUT_MS = 30_000;
const KEEP_ALIVE_MS = 10_000;

/** How long to wait before connecting again, after this many failures in a row. */
export function backoffMs(failureCount: number): number {
  return Math.min(10 * 2 ** failureCount, 1000) * (0.5 + Math.random() / 2);
}

/** Ignores errors on idle connections. The pool drops those, but would crash without a listener. */
function onIdleError(): void {}

/** A connection pool that retries when a connection breaks. */
export class Database {
  /** The pool, which other stores may share. */
  readonly pool: Pool;
  readonly #ownsPool: boolean;
  /** One function for each running attempt, which interrupts it. */
  readonly #interrupters = new Set<() => void>();
  /** Failures are retried only after a first connection. Before it, the address may be wrong. */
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
   * Calls `action` with a connection, and retries with a new one after a connection failure.
   * Aborting or closing the store interrupts it. If `action` succeeds, it must release the
   * connection itself.
   */
  async withRetries<T>(
    waiting: Waiting,
    action: (connection: Connection) => Promise<T>,
  ): Promise<T> {
    for (let failureCount = 0; ; failureCount++) {
      this.#throwIfStopped(waiting);
      try {
        return await this.#try(waiting, action);
      } catch (error) {
        if (!isTransient(error)) throw error;
        this.#throwIfStopped(waiting);
        const leftMs = waiting.deadline - nowMs();
        if (!this.#wasReached || leftMs <= 0) throw error;
        const delayMs = Math.min(backoffMs(failureCount), leftMs);
        await new Promise<void>((resolve) => startTimer(resolve, delayMs));
      }
    }
  }

  #throwIfStopped({ signal }: Waiting): void {
    signal?.throwIfAborted();
    if (this.#closed) throw usageError('This PostgreSQL store is closed. Make a new one.');
    if (this.pool.ending) throw usageError("This PostgreSQL store's pool has been ended.");
  }

  async #try<T>({ deadline, signal }: Waiting, action: (connection: Connection) => Promise<T>) {
    const connection = new Connection(Math.max(deadline - nowMs(), 0) + GRACE_MS);
    const interrupt = () => connection.discard();
    this.#interrupters.add(interrupt);
    const stopHearingAbort = onAbort(signal, interrupt);
    try {
      await connection.borrowFrom(this.pool);
      this.#wasReached = true;
      return await action(connection);
    } catch (error) {
      await connection.release();
      throw error;
    } finally {
      stopHearingAbort();
      this.#interrupters.delete(interrupt);
    }
  }

  /** Rejects all waiting and future calls, and ends the pool if the store created it. */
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
